package mb2

import (
	"bytes"
	"encoding/xml"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// NewDictionary returns a dictionary of MB2-C and the Diameter base protocol, for
// [ReadMessage] and for go-diameter's clients and servers. Its commands go by the
// names GAR, GAA, GNR and GNA. The base protocol is copied from dict.Default, which
// is not changed.
func NewDictionary() (*dict.Parser, error) {
	base, err := dict.Default.App(0)
	if err != nil {
		return nil, fmt.Errorf("%w: dict.Default lacks the base protocol: %w", ErrConfig, err)
	}
	common := &dict.App{Name: base.Name, Command: base.Command}
	for _, a := range base.AVP {
		unlinked := *a
		unlinked.App = nil // the link back to the application would make the XML endless
		common.AVP = append(common.AVP, &unlinked)
	}
	text, err := xml.Marshal(dict.File{App: []*dict.App{common, application()}})
	parser := &dict.Parser{Strict: true}
	if err == nil {
		err = parser.Load(bytes.NewReader(text)) // XML is the only way into a Parser
	}
	if err != nil {
		return nil, fmt.Errorf("%w: dictionary: %w", ErrConfig, err)
	}
	return parser, nil
}

func application() *dict.App {
	app := &dict.App{
		ID: ApplicationID, Type: "auth", Name: "3GPP MB2-C", Vendor: []*dict.Vendor{{ID: VendorID, Name: "3GPP"}},
		Command: []*dict.Command{{
			Code: CommandAction, Name: "GCS-Action", Short: "GA",
			Request: dict.CommandRule{Rule: dictionaryRules(commandGAR.rules)},
			Answer:  dict.CommandRule{Rule: dictionaryRules(commandGAA.rules)},
		}, {
			Code: CommandNotification, Name: "GCS-Notification", Short: "GN",
			Request: dict.CommandRule{Rule: dictionaryRules(commandGNR.rules)},
			Answer:  dict.CommandRule{Rule: dictionaryRules(commandGNA.rules)},
		}},
	}
	formatNames := map[datatype.TypeID]string{}
	for name, format := range datatype.Available {
		formatNames[format] = name
	}
	for _, d := range definitions {
		if isBaseAVP(d.code, d.vendor) {
			continue
		}
		a := &dict.AVP{
			Name: d.name, Code: d.code, VendorID: d.vendor,
			Data: dict.Data{TypeName: formatNames[d.format], Rule: dictionaryRules(d.members)},
		}
		switch {
		case d.flags == mandatory:
			a.Must = "M,V"
		case d.vendor != 0:
			a.Must, a.MustNot = "V", "M"
		}
		app.AVP = append(app.AVP, a)
	}
	return app
}

func dictionaryRules(rules []rule) (all []*dict.Rule) {
	for _, r := range rules {
		all = append(all, &dict.Rule{AVP: r.name, Required: r.min > 0, Min: r.min, Max: r.max})
	}
	return all
}
