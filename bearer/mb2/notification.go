package mb2

import (
	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcx-go/mbms/floorctl"
)

// NotificationRequest is a GCS-Notification-Request, from the BM-SC to a server (TS
// 29.468 clause 6.6.4). One that reports nothing is a heartbeat.
type NotificationRequest struct {
	Envelope
	Expired []floorctl.TMGI
	Bearers []BearerNotification
}

// BearerNotification is an MBMS-Bearer-Event-Notification (clause 6.4.5).
type BearerNotification struct {
	TMGI      floorctl.TMGI
	Flow      FlowID
	Status    Status
	Userplane []UserplaneResult
}

// Marshal is like [ActionRequest.Marshal].
func (r *NotificationRequest) Marshal(d *dict.Parser) (*diam.Message, error) {
	return checked(commandGNR, r.message(d), readNotificationRequest)
}

// Unmarshal is like [ActionRequest.Unmarshal].
func (r *NotificationRequest) Unmarshal(m *diam.Message) error {
	return unmarshal(r, commandGNR, m, readNotificationRequest)
}

func (r *NotificationRequest) message(d *dict.Parser) *diam.Message {
	body := []*diam.AVP{when(len(r.Expired) > 0, avpExpiry.group(appendEach(nil, r.Expired, tmgiAVP)...))}
	return commandGNR.build(d, &r.Envelope, nil, appendEach(body, r.Bearers, func(n BearerNotification) *diam.AVP {
		avps := []*diam.AVP{tmgiAVP(n.TMGI), flowIDAVP(n.Flow), word(avpBearerEvent, n.Status)}
		return avpBearerNotification.group(appendEach(avps, n.Userplane, UserplaneResult.avp)...)
	}))
}

func readNotificationRequest(e Envelope, f field) NotificationRequest {
	return NotificationRequest{
		Envelope: e, Expired: each(f.get(avpExpiry), avpTMGI, readTMGI),
		Bearers: each(f, avpBearerNotification, func(f field) BearerNotification {
			const both = StatusTerminated | StatusActivated
			status := readWord[Status](f.get(avpBearerEvent))
			f.get(avpBearerEvent).require(status&both != both, "either terminated or activated")
			return BearerNotification{readTMGI(f.get(avpTMGI)), readFlowID(f.get(avpFlowID)), status, each(f, avpUserplaneResult, readUserplaneResult)}
		}),
	}
}

// NotificationAnswer is a GCS-Notification-Answer (clause 6.6.5).
type NotificationAnswer struct {
	Envelope
	Failure *Failure // nil for success
}

// Marshal is like [ActionRequest.Marshal].
func (a *NotificationAnswer) Marshal(d *dict.Parser) (*diam.Message, error) {
	return checked(commandGNA, commandGNA.build(d, &a.Envelope, a.Failure, nil), readNotificationAnswer)
}

// Unmarshal is like [ActionAnswer.Unmarshal].
func (a *NotificationAnswer) Unmarshal(m *diam.Message) error {
	return unmarshal(a, commandGNA, m, readNotificationAnswer)
}

func readNotificationAnswer(e Envelope, f field) NotificationAnswer {
	return NotificationAnswer{e, readOutcome(f)}
}
