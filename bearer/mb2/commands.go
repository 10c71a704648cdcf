package mb2

import "slices"

// command is the grammar of a request or an answer (TS 29.468 clause 6.6).
type command struct {
	code    uint32
	request bool
	rules   []rule
}

// The grammar demands Supported-Features. Here it may be missing, which TS 29.229
// clause 7.2 reads as no features. Answers may lack Auth-Application-Id and
// Auth-Session-State, because error answers do (RFC 6733, 7.2).
var (
	requestRules = []rule{
		required(avpSessionID), optional(avpDRMP), required(avpApplication), required(avpSessionState),
		required(avpOriginHost), required(avpOriginRealm), required(avpDestinationRealm),
		optional(avpOriginState), repeatable(avpProxyInfo), repeatable(avpRouteRecord), optional(avpRestartCounter),
	}
	answerRules = []rule{
		optional(avpSessionID), optional(avpDRMP), optional(avpApplication), optional(avpSessionState),
		required(avpOriginHost), required(avpOriginRealm), optional(avpResultCode), optional(avpExperimentalGroup),
		optional(avpErrorMessage), repeatable(avpFailed), optional(avpOriginState), repeatable(avpProxyInfo),
		optional(avpRestartCounter),
	}

	commandGAR = &command{CommandAction, true, slices.Concat(requestRules, []rule{
		optional(avpDestinationHost), repeatable(avpFeatures),
		optional(avpAllocationRequest), optional(avpDeallocationRequest), repeatable(avpBearerRequest),
	})}
	commandGAA = &command{CommandAction, false, slices.Concat(answerRules, []rule{
		repeatable(avpFeatures), optional(avpAllocationResponse), repeatable(avpDeallocationResponse),
		repeatable(avpBearerResponse), repeatable(avpLoad),
	})}
	commandGNR = &command{CommandNotification, true, slices.Concat(requestRules, []rule{
		required(avpDestinationHost), repeatable(avpFeatures), optional(avpExpiry), repeatable(avpBearerNotification),
	})}
	commandGNA = &command{CommandNotification, false, slices.Concat(answerRules, []rule{repeatable(avpFeatures)})}

	definitions = collect(nil, slices.Concat(commandGAR.rules, commandGAA.rules, commandGNR.rules))
)

// collect adds the AVPs that rules name, at any depth, to all.
func collect(all []*definition, rules []rule) []*definition {
	for _, r := range rules {
		if !slices.Contains(all, r.definition) {
			all = collect(append(all, r.definition), r.members)
		}
	}
	return all
}

// isBaseAVP tells the AVPs of RFC 6733 (table 4.5), which every Diameter node
// understands wherever they stand.
func isBaseAVP(code, vendor uint32) bool {
	return vendor == 0 && (code >= 257 && code <= 299 && !slices.Contains([]uint32{275, 286, 288, 289, 290}, code) ||
		slices.Contains([]uint32{1, 25, 27, 33, 44, 50, 55, 85, 480, 483, 485}, code))
}
