package steps

import (
	"bytes"
	"fmt"
	"slices"
	"sync"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/formats"
	"kvolve/transformers/internal/jq"
	"kvolve/transformers/internal/jsondoc"
	"kvolve/transformers/values"
)

// jsonStep runs a program on each document in the value.
type jsonStep struct {
	program *jq.Program
	// conversion is nil from JSON to JSON.
	conversion *formats.Conversion
}

func newJSONStep(source, format, output string) (*jsonStep, error) {
	conversion, err := formats.NewConversion(format, output)
	if err != nil {
		return nil, err
	}
	program, err := jq.Compile(source)
	return &jsonStep{program, conversion}, err
}

func (s *jsonStep) usesDrop() bool { return s.program.UsesDrop() }

func (s *jsonStep) reshapes(values.Kind) bool { return false }

var documents = sync.Pool{New: func() any { return new(jsondoc.Document) }}

// maxPooledBytes keeps the buffers of a large document from outliving its key.
const maxPooledBytes = 64 << 10

func (s *jsonStep) transform(key string, in values.Value, meter *budget.Meter) (values.Value, error) {
	return s.transformPart(key, in, 0, meter)
}

func (s *jsonStep) transformPart(key string, in values.Value, firstIndex int, meter *budget.Meter) (values.Value, error) {
	editor := jsonEditor{jsonStep: s, firstIndex: firstIndex, call: jq.Call{Key: key, Meter: meter}, document: documents.Get().(*jsondoc.Document)}
	out, err := editor.value(in)
	if err == nil && in.Size()+editor.written < maxPooledBytes {
		documents.Put(editor.document)
	}
	return out, err
}

type jsonEditor struct {
	*jsonStep
	call     jq.Call
	document *jsondoc.Document
	written  int64
	// firstIndex is where the value begins, if it is a part of a list.
	firstIndex int
	spans      []jsondoc.Span
	spliced    []byte
}

func (e *jsonEditor) value(in values.Value) (values.Value, error) {
	switch in := in.(type) {
	case values.Hash:
		return e.hash(in)
	case values.List:
		return e.list(in)
	case values.Set:
		return e.set(in)
	case values.ZSet:
		return e.zset(in)
	}
	text, err := e.edit(string(in.(values.String)))
	if text == nil {
		return nil, err
	}
	return values.String(bytes.Clone(text)), nil
}

// edit returns a document's new text, valid until the next call, or nil if it is dropped.
func (e *jsonEditor) edit(text string) ([]byte, error) {
	e.call.Meter.Allow(int64(len(text)))
	e.call.Meter.Expect(int64(len(text)))
	edited, err := e.rewrite(text)
	if err != nil {
		return nil, err
	}
	e.written += int64(len(edited))
	if err := e.call.Meter.Fit(e.written); err != nil {
		return nil, err
	}
	return edited, nil
}

func (e *jsonEditor) rewrite(text string) ([]byte, error) {
	if e.conversion != nil {
		return e.convert(text)
	}
	if edited, err := e.editInFocus(text), e.call.Meter.Err(); edited != nil || err != nil {
		return edited, err
	}
	return e.run(e.program, text)
}

func (e *jsonEditor) convert(text string) ([]byte, error) {
	document, err := e.conversion.Read(text, e.call.Meter)
	if err != nil {
		return nil, err
	}
	result, dropped, err := e.program.Run(document.Value(), e.call)
	if err != nil || dropped {
		return nil, err
	}
	return document.Write(result)
}

func (e *jsonEditor) run(program *jq.Program, text string) ([]byte, error) {
	input, err := e.document.Read(text, e.call.Meter)
	if err != nil {
		return nil, err
	}
	result, dropped, err := program.Run(input, e.call)
	if err != nil || dropped {
		return nil, err
	}
	return e.document.Write(result)
}

// editInFocus is a short cut for the usual program, which edits one part of a
// document: only that part is decoded. Whatever is out of the ordinary gives
// nil, and is left to the whole program.
func (e *jsonEditor) editInFocus(text string) []byte {
	focus := e.program.Focus()
	if focus == nil {
		return nil
	}
	var found bool
	if e.spans, found = e.document.Locate(e.spans[:0], text, focus.Path, e.call.Meter); !found {
		return nil
	}
	out, end := slices.Grow(e.spliced[:0], len(text)+len(text)/4), 0
	for _, span := range e.spans {
		edited, err := e.run(focus.Edit, text[span.Start:span.End])
		if err != nil || e.call.Meter.Fit(int64(len(out)+len(edited))) != nil {
			return nil
		}
		out, end = append(append(out, text[end:span.Start]...), edited...), span.End
	}
	e.spliced = append(out, text[end:]...)
	return e.spliced
}

func (e *jsonEditor) hash(in values.Hash) (values.Hash, error) {
	out := make(values.Hash, 0, len(in))
	for _, field := range in {
		text, err := e.edit(field.Value)
		if err != nil {
			return nil, inField(field.Name, err)
		}
		if text != nil {
			out = append(out, values.Field{Name: field.Name, Value: string(text)})
		}
	}
	return out, nil
}

func (e *jsonEditor) list(in values.List) (values.List, error) {
	out := make(values.List, 0, len(in))
	for i, element := range in {
		text, err := e.edit(element)
		if err != nil {
			place := fmt.Sprintf("element %d", e.firstIndex+i)
			return nil, fault.At(place, place, err)
		}
		if text != nil {
			out = append(out, string(text))
		}
	}
	return out, nil
}

func (e *jsonEditor) set(in values.Set) (values.Set, error) {
	out := make(values.Set, 0, len(in))
	for _, member := range in.Sorted() {
		text, err := e.edit(member)
		if err != nil {
			return nil, inMember(member, err)
		}
		if text != nil {
			out = append(out, string(text))
		}
	}
	return out.Sorted(), nil
}

func (e *jsonEditor) zset(in values.ZSet) (values.ZSet, error) {
	out := make(values.ZSet, 0, len(in))
	taken := make(map[string]bool, len(in))
	for _, member := range in {
		text, err := e.edit(member.Name)
		if err != nil {
			return nil, inMember(member.Name, err)
		}
		if text == nil {
			continue
		}
		name := string(text)
		if taken[name] {
			return nil, fault.WithDetail("two members would merge into one", values.Quote(name))
		}
		taken[name] = true
		out = append(out, values.Member{Name: name, Score: member.Score})
	}
	return out, nil
}
