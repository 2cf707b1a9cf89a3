package codec

import (
	"github.com/golang/snappy"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

// Snappy returns text as one Snappy block.
func Snappy(text string, meter *budget.Meter) (string, error) {
	bound := snappy.MaxEncodedLen(len(text))
	if bound < 0 {
		return "", fault.New("a Snappy block holds less than 4 GiB")
	}
	if err := meter.Reserve(2 * int64(bound)); err != nil {
		return "", err
	}
	return string(snappy.Encode(nil, []byte(text))), meter.Check()
}

// Unsnappy returns the content of a Snappy block, whose header says how large that is.
func Unsnappy(data string, meter *budget.Meter) (string, error) {
	// Three bytes can repeat 64. Other data, whose header means nothing, must stay an error that try can catch.
	const maxExpansion = 22
	block := []byte(data)
	size, err := snappy.DecodedLen(block)
	if err != nil || size > maxExpansion*len(block) {
		return "", errNotSnappy
	}
	if err := meter.Fit(int64(size)); err != nil {
		return "", err
	}
	if err := meter.Reserve(2 * int64(size)); err != nil {
		return "", err
	}
	content, err := snappy.Decode(nil, block)
	if err != nil {
		return "", errNotSnappy
	}
	return string(content), meter.Check()
}

var errNotSnappy = fault.New("not a valid Snappy block")
