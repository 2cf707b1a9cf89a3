package specfile

import (
	"crypto/sha256"
	"encoding/binary"
	"strconv"

	"kvolve/transformers/internal/jq"
)

// Fingerprint identifies what steps do, whatever their layout and comments.
// It covers a plugin's file name and function, but not its bytes.
//
// Fingerprints are stored in RDB files, so this encoding must never change.
func Fingerprint(steps []Step) [32]byte {
	var encoded []byte
	for _, step := range steps {
		ttl := strconv.FormatInt(step.TTL.Milliseconds(), 10)
		encoded = appendTexts(encoded, jq.Tokens(step.JQ))
		encoded = appendTexts(encoded, jq.Tokens(step.JSON))
		options := []string{step.Plugin, step.Func, step.Match, step.Type, step.As, ttl}
		if step.Format != "" || step.Output != "" || step.Spread != 0 {
			options = append(options, step.Format, step.Output, strconv.FormatInt(step.Spread.Milliseconds(), 10))
		}
		encoded = appendTexts(encoded, options)
	}
	return sha256.Sum256(encoded)
}

func appendTexts(encoded []byte, texts []string) []byte {
	encoded = binary.AppendUvarint(encoded, uint64(len(texts)))
	for _, text := range texts {
		encoded = append(binary.AppendUvarint(encoded, uint64(len(text))), text...)
	}
	return encoded
}
