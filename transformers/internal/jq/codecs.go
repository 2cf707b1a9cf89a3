package jq

import (
	"github.com/itchyny/gojq"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/codec"
	"kvolve/transformers/internal/fault"
	"kvolve/transformers/internal/formats"
	"kvolve/transformers/internal/jsondoc"
	"kvolve/transformers/internal/number"
)

func (p *Program) codecFunctions() []gojq.CompilerOption {
	return []gojq.CompilerOption{
		stringFunction(p, "zlib", codec.Zlib.Compress),
		stringFunction(p, "unzlib", codec.Zlib.Decompress),
		stringFunction(p, "gzip", codec.Gzip.Compress),
		stringFunction(p, "gunzip", codec.Gzip.Decompress),
		stringFunction(p, "zstd", codec.Zstd.Compress),
		stringFunction(p, "unzstd", codec.Zstd.Decompress),
		stringFunction(p, "lz4", codec.LZ4.Compress),
		stringFunction(p, "unlz4", codec.LZ4.Decompress),
		stringFunction(p, "snappy", codec.Snappy),
		stringFunction(p, "unsnappy", codec.Unsnappy),
		stringFunction(p, "tobytes", toBytes),
		gojq.WithFunction("frombytes", 0, 0, func(input any, _ []any) any { return valueOrError(fromBytes(input)) }),
		charsetFunction(p, "fromcharset", codec.FromCharset),
		charsetFunction(p, "tocharset", codec.ToCharset),
		stringFunction(p, "frommsgpack", formats.FromMsgpack),
		gojq.WithFunction("tomsgpack", 0, 0, func(input any, _ []any) any {
			return valueOrError(formats.ToMsgpack(input, p.call.Meter))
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

func charsetFunction(p *Program, name string, convert func(text, charset string, meter *budget.Meter) (string, error)) gojq.CompilerOption {
	return gojq.WithFunction(name, 1, 1, func(input any, args []any) any {
		text, isString := input.(string)
		charset, isName := args[0].(string)
		if !isString || !isName {
			return fault.New("%s needs a string and a charset's name, not %s and %s", name, TypeName(input), TypeName(args[0]))
		}
		return valueOrError(convert(text, charset, p.call.Meter))
	})
}

func toBytes(text string, meter *budget.Meter) ([]any, error) {
	if err := meter.Reserve(int64(len(text)) * slotBytes); err != nil {
		return nil, err
	}
	numbers := make([]any, len(text))
	for i := range numbers {
		numbers[i] = int(text[i])
	}
	return numbers, nil
}

func fromBytes(input any) (string, error) {
	numbers, isArray := input.([]any)
	if !isArray {
		return "", fault.New("frombytes needs an array, not %s", TypeName(input))
	}
	text := make([]byte, len(numbers))
	for i, element := range numbers {
		f, isNumber := gojq.ToFloat64(element)
		if text[i] = byte(f); !isNumber || float64(text[i]) != f || number.IsWide(element) {
			return "", fault.New("frombytes needs whole numbers from 0 to 255")
		}
	}
	return string(text), nil
}

// fromJSON replaces gojq's, which cannot be interrupted and alters bytes that are not UTF-8.
func (p *Program) fromJSON(input any, _ []any) any {
	text, isString := input.(string)
	if !isString {
		return fault.New("fromjson needs a string, not %s", TypeName(input))
	}
	return valueOrError(new(jsondoc.Document).ReadStrictly(text, p.call.Meter))
}

func valueOrError[T any](v T, err error) any {
	if err != nil {
		return err
	}
	return v
}
