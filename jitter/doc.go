// Package jitter is a de-jitter buffer for voice that comes over LTE broadcast.
//
// An eNB sends once in each scheduling period, in any subframe, so packets
// reach a phone in clumps up to nearly two periods apart. Those that FEC
// recovers come later still, and while a call moves between unicast and
// broadcast each may come twice. A general buffer learns all this by dropping
// speech. A [Buffer] is told it, as a [Path], and is right from the first word.
//
// To begin, make a Buffer for each call. Give each RTP packet to [Buffer.Push]
// as it arrives, and call [Buffer.Pull] whenever the audio device wants a frame.
// The answer is [KindAudio] to decode, a [KindLost] packet to conceal, or
// [KindSilence].
//
// # Delay
//
// A packet plays a certain delay after the earliest time at which it could have
// arrived, rounded up to the next pull. The Path sets the least delay:
//
//	Period + max(21ms, Period - FrameDuration) + Recovery
//
// That is 61ms at a period of 40ms and 140ms at one of 80ms, plus Recovery.
// On unicast it is 30ms plus Recovery.
//
// If transit times differ by no more, every packet is in time.
// If they do, the delay rises until about 7 packets in 1000 are not.
// [Config.Margin] shifts the balance, and [Config.FixedDelay] turns this off.
//
// The delay changes in silence. In speech that has none, as clocks drift or
// after a stall, the Buffer pauses for a frame or drops one; see
// [Frame.Dropped]. Playout also waits for a late packet that none has overtaken.
//
// # Talkers
//
// A new SSRC plays as soon as the earlier talker's tail has. A packet whose
// numbers do not suit its SSRC is held: if another continues it, the sender has
// restarted and both play; otherwise it is a stray. The Buffer does not mix. Of
// two who talk at once, the first is heard until it pauses.
//
// # Standards
//
// Sequence numbers, timestamps and interarrival jitter are those of RFC 3550
// (sections 5.1 and 6.4.1), and the marker bit opens a talk spurt as in RFC 3551
// section 4.1. No standard prescribes the algorithm.
//
// # Limits
//
// Payloads are opaque, so any codec and SRTP pass through, and silence is
// inferred from the headers: a step in the timestamp that ends at a marker or
// exceeds 120ms. A packet should therefore hold from one FrameDuration to 120ms
// of audio. A Buffer remembers 16 talkers and holds for each at most MaxDelay of
// audio and two packets; beyond that the oldest packet goes. It belongs to one
// goroutine.
package jitter
