package floorctl

import "github.com/mcx-go/mbms/internal/rtcpapp"

// release16Size returns the true size of a field whose length leaves out a part
// of its value, as TS 24.380 V16.9.0 has it. v is what the length covers.
func release16Size(id uint8, v []byte) (size int, ok bool) {
	if len(v) == 0 {
		return 0, false
	}
	switch id {
	case idLocations, idGrantedUsers, idFunctionalAliases:
		// The length omits the count. For locations the text says so (clause
		// 8.2.3.22), and for the other two it can be read so.
		size = listSize(id, v)
		ok = size == len(v)+1
	case idTrack:
		// The length covers only the queueing octet and the references (clause
		// 8.2.3.13). Where it could also be a length that omits just the padding
		// of the participant type, that reading is taken.
		if len(v) < 5 || len(v)%4 != 1 || v[0] > 1 {
			return 0, false
		}
		n := int(v[1])
		size = len(v) + 1 + rtcpapp.Align(n)
		ok = n%4 != 3 || len(v) < 2+n+4
	}
	return size, ok && size <= rtcpapp.MaxValueSize
}

// listSize returns the size that a list needs by its count and its entries, or
// zero if an entry is invalid. An entry that begins past the end of v counts as
// one octet.
func listSize(id uint8, v []byte) int {
	size := 1
	for range v[0] {
		switch {
		case size >= len(v):
		case id != idLocations:
			size += int(v[size])
		case int(v[size]) < len(locationSizes):
			size += locationSizes[v[size]]
		default:
			return 0
		}
		size++
	}
	return size
}
