package jq

import (
	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/jsondoc"
)

// Focus is a program of the form `.a.b[] |= f`, cut into its path and f.
type Focus struct {
	Path []jsondoc.PathStep
	Edit *Program
}

// Focus returns nil for a program of any other form.
func (p *Program) Focus() *Focus { return p.focus }

func (p *Program) findFocus(query *gojq.Query) *Focus {
	if query.Op != gojq.OpModify || len(query.FuncDefs) > 0 || p.usesDrop {
		return nil
	}
	path, edit := fixedPath(query.Left.Term), &Program{messages: p.messages, prelude: p.prelude}
	if path == nil || edit.compile(query.Right) != nil {
		return nil
	}
	return &Focus{path, edit}
}

// ValueEdit returns f for a program of the form `map_values(f)`, if f is direct. Otherwise it returns nil.
func (p *Program) ValueEdit() *Program { return p.valueEdit }

func (p *Program) findValueEdit(query *gojq.Query) *Program {
	call := bareTerm(query).Func
	if call == nil || call.Name != "map_values" || !p.IsDirect() {
		return nil
	}
	edit := &Program{messages: p.messages, prelude: p.prelude}
	if edit.compile(call.Args[0]) != nil || !edit.IsDirect() {
		return nil
	}
	return edit
}

// fixedPath returns nil unless a term is made only of .name and [].
func fixedPath(term *gojq.Term) (path []jsondoc.PathStep) {
	if term == nil || term.Type != gojq.TermTypeIndex && term.Type != gojq.TermTypeIdentity {
		return nil
	}
	suffixes := term.SuffixList
	if term.Type == gojq.TermTypeIndex {
		suffixes = append([]*gojq.Suffix{{Index: term.Index}}, suffixes...)
	}
	for _, suffix := range suffixes {
		switch {
		case suffix.Iter && !suffix.Optional:
			path = append(path, jsondoc.EachElement)
		case suffix.Index != nil && suffix.Index.Name != "" && !suffix.Optional:
			path = append(path, jsondoc.PathStep(suffix.Index.Name))
		default:
			return nil
		}
	}
	return path
}
