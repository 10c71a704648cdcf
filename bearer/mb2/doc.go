// Package mb2 lets an MCPTT server ask a BM-SC for a broadcast bearer. The BM-SC is
// the operator's gateway to LTE broadcast, and MB2-C (3GPP TS 29.468) is its Diameter
// interface to servers.
//
// The server says where to broadcast, at what bit rate, and whether to compress
// headers. The BM-SC answers with a TMGI, the number by which phones find the bearer,
// and with a UDP address. The server tells its clients the TMGI over SIP, and sends
// the bearer's IP packets to that address, each in one datagram. That path is MB2-U.
//
//	Server.Start ---- GCS-Action-Request ---> BMSC.Push
//	EventStarted <---- GCS-Action-Answer ----- EventStarted: bearer.NewSender
//	IP packets ------------ MB2-U ----------> Sender.Push
//
// [BMSC] and [Server] are the two ends. Push gives them a message, Poll returns the
// messages to send and what has happened to the bearers, and Deadline says when to
// poll next. Neither opens a socket. The connection and the Diameter base protocol are
// the application's, through github.com/fiorix/go-diameter; [NewDictionary] and
// [ReadMessage] serve it. For a test rig, [ActionRequest], [ActionAnswer],
// [NotificationRequest] and [NotificationAnswer] are the messages as Go values.
//
// # Standards
//
// The messages and procedures are those of TS 29.468 V16.0.0, with the features
// Heartbeat, MBMS Cell List and ROHC. The standard's FEC is Raptor, which this SDK
// lacks, so a request for it is refused and the bearer starts without it.
//
// The request for Reed-Solomon FEC, the clients' SDP and the alignment with the radio's
// periods are this project's extension: see [ExtensionRequest]. A standard peer
// ignores it, and the bearer then has RoHC and no FEC.
//
// # Limits
//
// A message is at most [MaxMessageSize] bytes, and an AVP may be repeated 1024 times.
// [BMSCConfig] and [Server] state the other bounds. TLS, DTLS and IPsec are the
// application's, and so is the signalling from the BM-SC to the radio network (SGmb).
// An instance belongs to one goroutine.
package mb2
