package paging

import "github.com/mcx-go/mbms/internal/sipuri"

// GroupID is an MCPTT Group ID: a string that holds a SIP URI of 1 to 255 bytes.
// It is the same type as the GroupID of package floorctl.
type GroupID = sipuri.GroupID

// UserID is an MCPTT ID: a string that holds a SIP URI of 1 to 255 bytes. It is
// the same type as the UserID of package floorctl.
type UserID = sipuri.UserID
