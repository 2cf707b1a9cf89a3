package steps

import (
	"bytes"
	"fmt"
	"sync"
	"unsafe"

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

type jsonBuffers struct {
	document jsondoc.Document
	draft    jsondoc.Draft
}

var spareBuffers = sync.Pool{New: func() any { return new(jsonBuffers) }}

// maxPooledBytes keeps the buffers of a large document from outliving its key.
const maxPooledBytes = 64 << 10

func (s *jsonStep) transform(key string, in values.Value, meter *budget.Meter) (values.Value, error) {
	return s.transformPart(key, in, 0, meter)
}

func (s *jsonStep) transformPart(key string, in values.Value, firstIndex int, meter *budget.Meter) (values.Value, error) {
	editor := jsonEditor{jsonStep: s, firstIndex: firstIndex, call: jq.Call{Key: key, Meter: meter}, jsonBuffers: spareBuffers.Get().(*jsonBuffers)}
	out, err := editor.value(in)
	if err == nil && editor.keepsBuffers(in) {
		spareBuffers.Put(editor.jsonBuffers)
	}
	return out, err
}

type jsonEditor struct {
	*jsonStep
	*jsonBuffers
	call    jq.Call
	written int64
	// firstIndex is where the value begins, if it is a part of a list.
	firstIndex int
}

func (e *jsonEditor) value(in values.Value) (values.Value, error) {
	if text, isString := in.(values.String); isString {
		return e.string(text)
	}
	return e.container(in)
}

// string copies a result only if its buffer will be used again. Nobody changes a value's bytes.
func (e *jsonEditor) string(in values.String) (values.Value, error) {
	edited, err := e.edit(unsafe.String(unsafe.SliceData(in), len(in)))
	if edited == nil {
		return nil, err
	}
	if e.keepsBuffers(in) {
		edited = bytes.Clone(edited)
	}
	return values.String(edited), nil
}

func (e *jsonEditor) keepsBuffers(in values.Value) bool { return in.Size()+e.written < maxPooledBytes }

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
	if e.editDraft(text) {
		return e.draft.Text()
	}
	if err := e.call.Meter.Err(); err != nil {
		return nil, err
	}
	return e.run(e.program, text, 0)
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

func (e *jsonEditor) run(program *jq.Program, text string, depth int) ([]byte, error) {
	input, err := e.document.Read(text, e.call.Meter)
	if err != nil {
		return nil, err
	}
	result, dropped, err := program.Run(input, e.call)
	if err != nil || dropped {
		return nil, err
	}
	return e.document.WriteAt(result, depth)
}

// editDraft is a short cut for the usual programs, which decodes only what they look at.
// It leaves whatever is out of the ordinary to gojq and the whole document.
func (e *jsonEditor) editDraft(text string) (done bool) {
	focus := e.program.Focus()
	if focus == nil && !e.program.IsDirect() {
		return false
	}
	root, valid := e.draft.Read(text, e.call.Meter)
	if !valid {
		return false
	}
	if focus != nil && e.draft.Locate(root, focus.Path, func(part jsondoc.Span) bool { return e.editPart(focus, text, part) }) {
		return true
	}
	e.draft.Undo()
	return e.call.Meter.Err() == nil && e.program.Rewrite(&e.draft, root, e.call)
}

func (e *jsonEditor) editPart(focus *jq.Focus, text string, part jsondoc.Span) (done bool) {
	if focus.Edit.Rewrite(&e.draft, part, e.call) {
		return true
	}
	edited, err := e.run(focus.Edit, text[part.Start:part.End], len(focus.Path))
	if err == nil {
		e.draft.Replace(part, edited)
	}
	return err == nil
}

func (e *jsonEditor) container(in values.Value) (values.Value, error) {
	if set, isSet := in.(values.Set); isSet {
		// Every node then blames the same member.
		in = set.Sorted()
	}
	out, index := values.NewBuilder(in.Kind(), values.Len(in)), e.firstIndex
	for element := range values.Elements(in) {
		text, err := e.edit(element.Text)
		if err != nil {
			return nil, inElement(in.Kind(), index, element, err)
		}
		if index++; text == nil {
			continue
		}
		element.Text = string(text)
		if err := out.Add(element); err != nil {
			return nil, fault.WithDetail(err.Error(), values.Quote(element.Text))
		}
	}
	return out.Value(), nil
}

func inElement(kind values.Kind, index int, element values.Element, err error) error {
	switch kind {
	case values.KindHash:
		return inField(element.Field, err)
	case values.KindList:
		place := fmt.Sprintf("element %d", index)
		return fault.At(place, place, err)
	}
	return inMember(element.Text, err)
}
