package usageinfo

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/mcx-go/mbms/bearer/internal/document"
)

// element is an XML element that remembers its line.
type element struct {
	xml.Name
	document.Place
	text     []byte
	children []*element
}

// parseTree returns the root of a document. Entities other than the predefined
// ones are errors, so the tree is no larger than the text.
func parseTree(raw []byte) (*element, error) {
	text, err := document.Decode(document.XML, raw)
	if err != nil {
		return nil, err
	}
	// Every value that matters is ASCII, so a legacy code page does no harm.
	d := xml.NewDecoder(strings.NewReader(strings.ToValidUTF8(text, "\ufffd")))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	open := []*element{{}}
	for {
		token, err := d.Token()
		line, _ := d.InputPos()
		at, parent := document.Place{Kind: document.XML, Line: line}, open[len(open)-1]
		var syntax *xml.SyntaxError
		switch {
		case errors.As(err, &syntax):
			return nil, at.Malformed(syntax.Msg)
		case errors.Is(err, io.EOF) && len(parent.children) == 1:
			return parent.children[0], nil
		case errors.Is(err, io.EOF):
			return nil, at.Malformed(fmt.Sprintf("%d root elements, not one", len(parent.children)))
		case err != nil:
			return nil, at.Malformed(err.Error())
		}
		switch token := token.(type) {
		case xml.StartElement:
			e := &element{Name: token.Name, Place: at}
			parent.children, open = append(parent.children, e), append(open, e)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		}
	}
}

func (e *element) is(space, name string) bool {
	return (e.Space == space || e.Space == "") && strings.EqualFold(e.Local, name)
}

func (e *element) value() string { return strings.TrimSpace(string(e.text)) }

func (e *element) invalid(want string) error {
	return e.Malformed(e.Local + " is " + document.Quote(e.value()) + ", not " + want)
}

// fields reads the children of an element and keeps the first error.
type fields struct {
	parent *element // nil has no children
	space  string
	err    *error
}

func (f fields) fail(err error) {
	if *f.err == nil {
		*f.err = err
	}
}

func (f fields) all(name string) (found []*element) {
	if f.parent == nil {
		return nil
	}
	for _, e := range f.parent.children {
		if e.is(f.space, name) {
			found = append(found, e)
		}
	}
	return found
}

// one returns the child with this name, or nil.
func (f fields) one(name string) *element {
	found := f.all(name)
	if len(found) == 0 {
		return nil
	}
	if len(found) > 1 {
		f.fail(found[1].Malformed("a second " + name))
	}
	return found[0]
}

// in descends to a child in the given namespace.
func (f fields) in(space, name string) fields {
	f.space = space
	f.parent = f.one(name)
	return f
}

// number returns 0 for a child that is absent.
func (f fields) number(name string, least, most int64) int64 {
	if e := f.one(name); e != nil {
		return f.numberIn(e, least, most)
	}
	return 0
}

func (f fields) numberIn(e *element, least, most int64) int64 {
	n, err := strconv.ParseInt(e.value(), 10, 64)
	if err != nil || n < least || n > most {
		f.fail(e.invalid(fmt.Sprintf("a number from %d to %d", least, most)))
		return 0
	}
	return n
}

// boolean returns nil for a child that is absent.
func (f fields) boolean(name string) *bool {
	e := f.one(name)
	if e == nil {
		return nil
	}
	b, err := strconv.ParseBool(e.value())
	if err != nil {
		f.fail(e.invalid("true or false"))
	}
	return &b
}
