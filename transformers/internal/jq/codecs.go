package jq

import (
	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/codec"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/jsondoc"
)

func (p *Program) codecFunctions() []gojq.CompilerOption {
	return []gojq.CompilerOption{
		stringFunction(p, "zlib", codec.Zlib.Compress),
		stringFunction(p, "unzlib", codec.Zlib.Decompress),
		stringFunction(p, "gzip", codec.Gzip.Compress),
		stringFunction(p, "gunzip", codec.Gzip.Decompress),
		stringFunction(p, "zstd", codec.Zstd.Compress),
		stringFunction(p, "unzstd", codec.Zstd.Decompress),
		stringFunction(p, "frommsgpack", codec.FromMsgpack),
		gojq.WithFunction("tomsgpack", 0, 0, func(input any, _ []any) any {
			return valueOrError(codec.ToMsgpack(input, p.call.Meter))
		}),
	}
}

func stringFunction[T any](p *Program, name string, convert func(string, *budget.Meter) (T, error)) gojq.CompilerOption {
	return gojq.WithFunction(name, 0, 0, func(input any, _ []any) any {
		text, isString := input.(string)
		if !isString {
			return fault.New("%s needs a string, not %s", name, TypeName(input))
		}
		return valueOrError(convert(text, p.call.Meter))
	})
}

// fromJSON replaces gojq's, which cannot be interrupted and alters bytes that are not UTF-8.
func (p *Program) fromJSON(input any, _ []any) any {
	text, isString := input.(string)
	if !isString {
		return fault.New("fromjson needs a string, not %s", TypeName(input))
	}
	return valueOrError(new(jsondoc.Document).Read(text, p.call.Meter))
}

func valueOrError[T any](v T, err error) any {
	if err != nil {
		return err
	}
	return v
}
