package mb2

import (
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// The numbers that a Diameter node needs to advertise MB2-C and to route it.
const (
	ApplicationID       = 16777335
	VendorID            = 10415   // 3GPP
	CommandAction       = 8388662 // GCS-Action
	CommandNotification = 8388663 // GCS-Notification
)

const (
	// extensionVendor is the enterprise number that RFC 5612 sets aside for
	// examples. This project has none of its own.
	extensionVendor = 32473
	// maxList is how often a repeatable AVP may occur in one place.
	maxList = 1024
)

// definition describes an AVP. The dictionary, the encoder and the check of
// incoming messages all come from these tables, which never change.
type definition struct {
	name         string
	code, vendor uint32
	flags        uint8 // as sent, without the V bit
	format       datatype.TypeID
	members      []rule // of a grouped AVP; nil if its content is passed over
}

// rule says how often an AVP may occur in a command or a group.
type rule struct {
	*definition
	min, max int
}

func required(d *definition) rule   { return rule{d, 1, 1} }
func optional(d *definition) rule   { return rule{d, 0, 1} }
func repeatable(d *definition) rule { return rule{d, 0, maxList} }
func oneOrMore(d *definition) rule  { return rule{d, 1, maxList} }

const (
	mandatory = avp.Mbit
	ignorable = 0

	formatAddress  = datatype.AddressType
	formatEnum     = datatype.EnumeratedType
	formatFloat    = datatype.Float32Type
	formatGroup    = datatype.GroupedType
	formatIdentity = datatype.DiameterIdentityType
	formatNumber   = datatype.Unsigned32Type
	formatOctets   = datatype.OctetStringType
	formatRule     = datatype.IPFilterRuleType
	formatText     = datatype.UTF8StringType
	formatTime     = datatype.TimeType
)

func ietf(name string, code uint32, flags uint8, format datatype.TypeID, members ...rule) *definition {
	return &definition{name, code, 0, flags, format, members}
}

func tgpp(name string, code uint32, flags uint8, format datatype.TypeID, members ...rule) *definition {
	return &definition{name, code, VendorID, flags, format, members}
}

func extension(name string, code uint32, format datatype.TypeID, members ...rule) *definition {
	return &definition{name, code, extensionVendor, ignorable, format, members}
}

// RFC 6733, 4.5.
var (
	avpSessionID         = ietf("Session-Id", 263, mandatory, formatText)
	avpApplication       = ietf("Auth-Application-Id", 258, mandatory, formatNumber)
	avpSessionState      = ietf("Auth-Session-State", 277, mandatory, formatEnum)
	avpOriginHost        = ietf("Origin-Host", 264, mandatory, formatIdentity)
	avpOriginRealm       = ietf("Origin-Realm", 296, mandatory, formatIdentity)
	avpDestinationHost   = ietf("Destination-Host", 293, mandatory, formatIdentity)
	avpDestinationRealm  = ietf("Destination-Realm", 283, mandatory, formatIdentity)
	avpOriginState       = ietf("Origin-State-Id", 278, mandatory, formatNumber)
	avpRouteRecord       = ietf("Route-Record", 282, mandatory, formatIdentity)
	avpProxyInfo         = ietf("Proxy-Info", 284, mandatory, formatGroup)
	avpResultCode        = ietf("Result-Code", 268, mandatory, formatNumber)
	avpErrorMessage      = ietf("Error-Message", 281, ignorable, formatText)
	avpFailed            = ietf("Failed-AVP", 279, mandatory, formatGroup)
	avpVendor            = ietf("Vendor-Id", 266, mandatory, formatNumber)
	avpExperimentalCode  = ietf("Experimental-Result-Code", 298, mandatory, formatNumber)
	avpExperimentalGroup = ietf("Experimental-Result", 297, mandatory, formatGroup, required(avpVendor), required(avpExperimentalCode))
)

// TS 29.468 clause 6.5: AVPs of other applications.
var (
	avpDRMP = ietf("DRMP", 301, ignorable, formatEnum)
	avpLoad = ietf("Load", 650, ignorable, formatGroup)

	avpFlowDescription = tgpp("Flow-Description", 507, mandatory, formatRule)
	avpTMGI            = tgpp("TMGI", 900, mandatory, formatOctets)
	avpAction          = tgpp("MBMS-StartStop-Indication", 902, mandatory, formatEnum)
	avpServiceArea     = tgpp("MBMS-Service-Area", 903, mandatory, formatOctets)
	avpLifetime        = tgpp("MBMS-Session-Duration", 904, mandatory, formatOctets)
	avpFlowID          = tgpp("MBMS-Flow-Identifier", 920, mandatory, formatOctets)
	avpRestartCounter  = tgpp("Restart-Counter", 932, ignorable, formatNumber)
	avpCellList        = tgpp("MBMS-Cell-List", 934, ignorable, formatOctets)

	avpFeatureListID = tgpp("Feature-List-ID", 629, ignorable, formatNumber)
	avpFeatureList   = tgpp("Feature-List", 630, ignorable, formatNumber)
	avpFeatures      = tgpp("Supported-Features", 628, ignorable, formatGroup,
		required(avpVendor), required(avpFeatureListID), required(avpFeatureList))

	avpQCI               = tgpp("QoS-Class-Identifier", 1028, mandatory, formatEnum)
	avpMaxBitrate        = tgpp("Max-Requested-Bandwidth-DL", 515, mandatory, formatNumber)
	avpGuaranteedBitrate = tgpp("Guaranteed-Bitrate-DL", 1025, mandatory, formatNumber)
	avpPriorityLevel     = tgpp("Priority-Level", 1046, ignorable, formatNumber)
	avpCapability        = tgpp("Pre-emption-Capability", 1047, ignorable, formatEnum)
	avpVulnerability     = tgpp("Pre-emption-Vulnerability", 1048, ignorable, formatEnum)
	avpPriority          = tgpp("Allocation-Retention-Priority", 1034, ignorable, formatGroup,
		required(avpPriorityLevel), optional(avpCapability), optional(avpVulnerability))
	avpQoS = tgpp("QoS-Information", 1016, mandatory, formatGroup,
		optional(avpQCI), optional(avpMaxBitrate), optional(avpGuaranteedBitrate), optional(avpPriority),
		// These mean nothing on MB2-C, but a peer may fill the group as it does on Gx.
		optional(tgpp("Max-Requested-Bandwidth-UL", 516, mandatory, formatNumber)),
		optional(tgpp("Guaranteed-Bitrate-UL", 1026, mandatory, formatNumber)),
		optional(tgpp("Bearer-Identifier", 1020, mandatory, formatOctets)))
)

// TS 29.468 clause 6.4.
var (
	avpAddress            = tgpp("BMSC-Address", 3500, mandatory, formatAddress)
	avpPort               = tgpp("BMSC-Port", 3501, mandatory, formatNumber)
	avpBearerEvent        = tgpp("MBMS-Bearer-Event", 3502, mandatory, formatNumber)
	avpBearerResult       = tgpp("MBMS-Bearer-Result", 3506, mandatory, formatNumber)
	avpStartTime          = tgpp("MBMS-Start-Time", 3507, mandatory, formatTime)
	avpFrequency          = tgpp("Radio-Frequency", 3508, mandatory, formatNumber)
	avpAllocationResult   = tgpp("TMGI-Allocation-Result", 3511, mandatory, formatNumber)
	avpDeallocationResult = tgpp("TMGI-Deallocation-Result", 3514, mandatory, formatNumber)
	avpTMGINumber         = tgpp("TMGI-Number", 3516, mandatory, formatNumber)
	avpSecurity           = tgpp("MB2U-Security", 3517, mandatory, formatNumber)
	avpFECRequest         = tgpp("FEC-Request", 3525, ignorable, formatOctets)
	avpPeriodicity        = tgpp("ROHC-Full-Header-Periodicity", 3527, ignorable, formatFloat)
	avpProfile            = tgpp("ROHC-Profile", 3528, ignorable, formatNumber)
	avpRoHCResult         = tgpp("ROHC-Result", 3530, ignorable, formatNumber)
	avpFECResult          = tgpp("FEC-Result", 3531, ignorable, formatNumber)
	avpMaxCID             = tgpp("ROHC-Max-CID", 3532, ignorable, formatNumber)

	avpAllocationRequest = tgpp("TMGI-Allocation-Request", 3509, mandatory, formatGroup,
		required(avpTMGINumber), repeatable(avpTMGI))
	avpAllocationResponse = tgpp("TMGI-Allocation-Response", 3510, mandatory, formatGroup,
		repeatable(avpTMGI), optional(avpLifetime), optional(avpAllocationResult))
	avpDeallocationRequest  = tgpp("TMGI-Deallocation-Request", 3512, mandatory, formatGroup, repeatable(avpTMGI))
	avpDeallocationResponse = tgpp("TMGI-Deallocation-Response", 3513, mandatory, formatGroup,
		required(avpTMGI), optional(avpDeallocationResult))
	avpExpiry = tgpp("TMGI-Expiry", 3515, mandatory, formatGroup, oneOrMore(avpTMGI))

	// The grammars of these two print the code 3525. Table 6.4.1-1 has it right.
	avpRoHCRequest = tgpp("ROHC-Request", 3526, ignorable, formatGroup,
		oneOrMore(avpFlowDescription), optional(avpPeriodicity), required(avpProfile))
	avpUserplaneResult = tgpp("Userplane-Protocol-Result", 3529, ignorable, formatGroup,
		repeatable(avpFlowDescription), optional(avpRoHCResult), optional(avpFECResult))

	// These two are for V2X, a feature that this package does not advertise.
	avpLocalM1 = tgpp("Local-M1-Information", 3518, ignorable, formatGroup,
		optional(tgpp("MBMS-eNB-IP-Multicast-Address", 3520, ignorable, formatAddress)),
		optional(tgpp("MBMS-eNB-IPv6-Multicast-Address", 3521, ignorable, formatAddress)),
		optional(tgpp("MBMS-GW-SSM-IP-Address", 3522, ignorable, formatAddress)),
		optional(tgpp("MBMS-GW-SSM-IPv6-Address", 3523, ignorable, formatAddress)),
		optional(tgpp("Common-Tunnel-Endpoint-Identifier", 3524, ignorable, formatOctets)))
	avpLocalMB2U = tgpp("Local-MB2-U-Information", 3519, ignorable, formatGroup, optional(avpAddress), optional(avpPort))

	avpBearerRequest = tgpp("MBMS-Bearer-Request", 3504, mandatory, formatGroup,
		required(avpAction), optional(avpTMGI), optional(avpFlowID), optional(avpQoS), optional(avpServiceArea),
		optional(avpStartTime), optional(avpSecurity), optional(avpCellList), optional(avpLocalM1), optional(avpLocalMB2U),
		optional(avpFECRequest), repeatable(avpRoHCRequest), optional(avpMaxCID), optional(avpExtensionRequest))
	avpBearerResponse = tgpp("MBMS-Bearer-Response", 3505, mandatory, formatGroup,
		optional(avpTMGI), optional(avpFlowID), optional(avpLifetime), optional(avpBearerResult), optional(avpAddress),
		optional(avpPort), optional(avpSecurity), repeatable(avpFrequency), repeatable(avpUserplaneResult),
		optional(avpExtensionResponse))
	avpBearerNotification = tgpp("MBMS-Bearer-Event-Notification", 3503, mandatory, formatGroup,
		required(avpTMGI), required(avpFlowID), required(avpBearerEvent), repeatable(avpUserplaneResult))
)

// This project's extension. The codes are far from those that others who borrow
// the same enterprise number are likely to choose.
var (
	avpSDP        = extension("MCX-SDP", 2946802, formatOctets)
	avpUsageInfo  = extension("MCX-Usage-Info", 2946803, formatOctets)
	avpOptions    = extension("MCX-Options", 2946804, formatNumber)
	avpCodeK      = extension("MCX-FEC-K", 2946806, formatNumber)
	avpCodeN      = extension("MCX-FEC-N", 2946807, formatNumber)
	avpOverhead   = extension("MCX-FEC-Overhead", 2946808, formatNumber)
	avpDelay      = extension("MCX-FEC-Delay", 2946809, formatNumber)
	avpRepairPort = extension("MCX-FEC-Repair-Port", 2946810, formatNumber)

	avpReedSolomon = extension("MCX-Reed-Solomon", 2946805, formatGroup,
		optional(avpCodeK), optional(avpCodeN), optional(avpOverhead), optional(avpDelay), optional(avpRepairPort))
	avpExtensionRequest = extension("MCX-Bearer-Request", 2946800, formatGroup,
		optional(avpSDP), optional(avpOptions), optional(avpReedSolomon))
	avpExtensionResponse = extension("MCX-Bearer-Response", 2946801, formatGroup,
		optional(avpSDP), required(avpUsageInfo), optional(avpFECResult))
)
