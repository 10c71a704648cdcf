package floorctl

import "github.com/mcx-go/mbms/internal/sipuri"

// GroupID is an MCPTT Group ID: a string that holds a SIP URI of 1 to 255 bytes.
// It is the same type as the GroupID of package paging.
//
// One group can be spelt in several ways, such as "sip:fire@example.org" and
// "SIP:fire@Example.ORG", so == is not enough. Two methods compare IDs as this
// module does:
//
//	func (id GroupID) Equal(other GroupID) bool
//	func (id GroupID) Canonical() GroupID // the same for all equal IDs: a map key
//
// They follow RFC 3261 section 19.1.4. Case counts in the user part, but not in
// the scheme, host or parameters, and in the user part "%61" equals "a". Unlike
// in the RFC, every parameter counts, and so does their order.
type GroupID = sipuri.GroupID

// UserID is an MCPTT ID, which names a user: a string that holds a SIP URI of 1
// to 255 bytes. It is the same type as the UserID of package paging, and is
// compared as a [GroupID] is:
//
//	func (id UserID) Equal(other UserID) bool
//	func (id UserID) Canonical() UserID
type UserID = sipuri.UserID
