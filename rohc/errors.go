package rohc

import "github.com/mcx-go/mbms/rohc/internal/wire"

var (
	// ErrConfig means that a configuration field is out of range.
	ErrConfig = wire.ErrConfig
	// ErrMalformed means that the bytes are no RoHC packet or, given to a
	// Compressor, no IP packet.
	ErrMalformed = wire.ErrMalformed
	// ErrUnsupported means a part of RoHC that this package lacks, such as
	// R-mode, segmentation or another profile.
	ErrUnsupported = wire.ErrUnsupported
	// ErrNoContext means that the packet needs a context that the
	// Decompressor does not have, or that is too old or too damaged to trust.
	// It is routine after joining a broadcast or losing packets, and ends with
	// the flow's next full header.
	ErrNoContext = wire.ErrNoContext
	// ErrCRC means that the restored header, or a piece of feedback, fails its check.
	ErrCRC = wire.ErrCRC
)
