package main

import (
	"bytes"

	"github.com/mcx-go/mbms/bearer"
)

// A datagram from the server to a phone stands in for the SIP MESSAGE that announces a
// bearer. It has this prefix, with which no transport block's datagram begins, then the
// SDP, a zero byte, and the XML.
const announcementPrefix = "MESSAGE\n"

func marshalAnnouncement(a *bearer.Announcement) ([]byte, error) {
	return a.AppendXML([]byte(announcementPrefix + a.SDP + "\x00"))
}

// parseAnnouncement reads what follows the prefix.
func parseAnnouncement(body []byte) (bearer.Announcement, error) {
	sdp, xml, _ := bytes.Cut(body, []byte{0})
	all, err := bearer.ParseAnnouncements(sdp, xml)
	if err != nil {
		return bearer.Announcement{}, err
	}
	return all[0], nil
}
