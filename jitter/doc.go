// Package jitter is a de-jitter buffer for voice that comes over LTE broadcast.
//
// A base station (eNB) sends broadcast data once in each scheduling period,
// usually 40ms. Packets therefore reach a phone in clumps, and those that forward
// error correction (FEC) recovers come later still. A general buffer learns this
// by dropping speech. A [Buffer] is told it beforehand, as a [Path].
//
// Make a Buffer for each call. Give each RTP packet to [Buffer.Push] as it
// arrives, and call [Buffer.Pull] whenever the audio device wants a frame. The
// answer is [KindAudio] to decode, a [KindLost] packet to conceal, or
// [KindSilence].
//
// # Delay
//
// The Buffer works out when each packet would have arrived if it had been as
// fast as the fastest recent one. The packet plays a certain delay after that,
// at the next pull. The Path sets the least delay:
//
//	Period + max(21ms, Period - FrameDuration) + Recovery
//
// That is 61ms at a period of 40ms and 140ms at one of 80ms, plus Recovery.
// On unicast it is 30ms plus Recovery.
//
// If packets vary by more than that, the delay rises until only about 7 in 1000
// are too slow. [Config.Margin] adds to it, and [Config.FixedDelay] fixes it.
// [Config.LateEntry] lets a phone that joins during speech begin without Recovery.
//
// The delay changes in silence. If speech has none while clocks drift or after
// the network stalls, the Buffer pauses or drops a packet; see [Frame.Dropped].
// It also waits for a late packet, unless a later one has already come.
//
// # Moving between bearers
//
// While a call moves between unicast and broadcast, each packet comes twice,
// and one bearer may be up to 300ms ahead of the other. Push both copies and
// call [Buffer.SetPath]. Each frame plays once. A move to the slower bearer
// costs at most one pause, and a move to the faster one shortens later silences.
//
// # Talkers
//
// The Buffer does not mix. A new SSRC plays when the earlier talker has finished
// or paused. A packet whose numbers do not suit its SSRC is held back. If another
// continues it, the sender has restarted and both play; otherwise it is discarded
// as a stray. A sender may restart with the same numbers, if the audio differs.
//
// # Telephone events
//
// Some packets use a sequence number and add no time to the stream, such as the
// telephone events of RFC 4733. They need no configuration and do not delay
// speech. Pull returns such a packet as KindAudio if no speech needs that pull,
// and otherwise in [Frame.Extra]. Its PayloadType tells it from speech.
//
// # Standards
//
// Sequence numbers, timestamps and interarrival jitter are those of RFC 3550
// (sections 5.1 and 6.4.1), and the marker bit opens a talk spurt as in RFC 3551
// section 4.1. No standard prescribes the algorithm.
//
// # Limits
//
// Payloads are not decoded, so any codec and SRTP pass through. Silence is
// inferred from the headers: it is a step in the timestamp that exceeds 120ms, or
// that ends at a marker when the packet before had none. A packet should
// therefore hold from one FrameDuration to 120ms of audio.
//
// A Buffer remembers 16 talkers. For each it holds at most MaxDelay of audio and
// two packets, and about twice as many packets that add no time. Beyond that it
// drops the oldest. A Buffer belongs to one goroutine.
package jitter
