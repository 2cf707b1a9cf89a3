package specfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
)

// MaxSpecBytes is the size of the largest spec.
const MaxBytes = 1 << 20

func readTree(text string) (*yaml.Node, error) {
	// YAML parsers refuse some JSON: tabs in places, and escaped surrogate pairs.
	if bare := withoutJSONComments(text); json.Valid([]byte(bare)) {
		return newJSONTree(bare).read(), nil
	}
	return readYAML(text)
}

// withoutJSONComments keeps the line numbers. A string or comment that is left open matches
// to the end, so that the text is scanned only once.
func withoutJSONComments(text string) string {
	stringOrComment := regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"?|(?://|#)[^\n]*|/\*.*?(?:\*/|\z)`)
	return stringOrComment.ReplaceAllStringFunc(text, func(match string) string {
		if match[0] == '"' || strings.HasPrefix(match, "/*") && !strings.HasSuffix(match, "*/") {
			return match
		}
		return " " + strings.Repeat("\n", strings.Count(match, "\n"))
	})
}

// decodeText turns a file, as an editor saved it, into UTF-8 with plain line ends.
func decodeText(source []byte) (string, error) {
	if len(source) > MaxBytes {
		return "", &Error{Line: 1, Msg: fmt.Sprintf("the spec is too large: over %d bytes", MaxBytes), Hint: "split it"}
	}
	if order, isUTF16 := utf16Order(source); isUTF16 {
		decoded, err := unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(source)
		if err != nil || len(source)%2 != 0 {
			return "", &Error{Line: 1, Msg: "the spec is not valid UTF-16", Hint: "save it as UTF-8"}
		}
		source = decoded
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(string(source), "\ufeff"))
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) || strings.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' }) {
			return "", &Error{Line: i + 1, Msg: "the spec is not UTF-8 or UTF-16 text",
				Hint: `save it as UTF-8, and write other bytes as "\0" escapes or !!binary`}
		}
	}
	return text, nil
}

// utf16Order goes by the byte-order mark, or else by the first character, which is ASCII.
func utf16Order(source []byte) (order unicode.Endianness, isUTF16 bool) {
	if len(source) < 2 {
		return order, false
	}
	if bytes.HasPrefix(source, []byte{0xff, 0xfe}) || source[1] == 0 {
		return unicode.LittleEndian, true
	}
	return unicode.BigEndian, bytes.HasPrefix(source, []byte{0xfe, 0xff}) || source[0] == 0
}

func readYAML(text string) (*yaml.Node, error) {
	// The library refuses this directive, and no spec reads differently under it.
	text = regexp.MustCompile(`\A((?:\s*#.*\n)*\s*%YAML[ \t]+1\.)2`).ReplaceAllString(text, "${1}1")
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var root *yaml.Node
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, yamlError(err, text)
		}
		if content := document.Content[0]; root != nil && !isNull(content) {
			return nil, mistake(content, "put all updates in one list, or use two files", "a second YAML document begins")
		} else if !isNull(content) {
			root = content
		}
	}
	if root == nil {
		return nil, &Error{Line: 1, Msg: "the spec is empty", Hint: `it needs a list of "updates:"`}
	}
	return root, nil
}

func yamlError(err error, text string) error {
	failure := &Error{Line: 1, Hint: `check the indentation, and quote a value that has ":", "#" or "*" or begins with a bracket`}
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if parts := regexp.MustCompile(`^line (\d+): (.*)`).FindStringSubmatch(message); parts != nil {
		failure.Line, _ = strconv.Atoi(parts[1])
		message = parts[2]
	} else if parts := regexp.MustCompile(`unknown anchor '(.*)'`).FindStringSubmatch(message); parts != nil {
		before, _, _ := strings.Cut(text, "*"+parts[1])
		failure.Line += strings.Count(before, "\n")
	}
	if strings.Contains("\n"+text, "\n\t") {
		failure.Hint = "indent with spaces, not tabs"
	}
	failure.Msg = "not valid YAML or JSON: " + message
	return failure
}

// pastingHint names what copying from a web page left near a mistake, which is hard to see.
// It also looks one line up, since YAML often notices a mistake only on the next.
func pastingHint(text string, line int) string {
	lines := strings.Split(text, "\n")
	for i := max(line-2, 0); i < min(line, len(lines)); i++ {
		if strings.HasPrefix(lines[i], "```") {
			return "remove the Markdown fence, ```"
		}
		if strings.Contains(lines[i], "\u00a0") {
			return fmt.Sprintf("line %d has a no-break space (U+00A0), which is not a space to YAML or jq", i+1)
		}
	}
	return ""
}

// jsonTree builds YAML nodes from a text that is known to be valid JSON.
type jsonTree struct {
	decoder *json.Decoder
	text    string
	offset  int64
	line    int
}

func newJSONTree(text string) *jsonTree {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	return &jsonTree{decoder: decoder, text: text, line: 1}
}

func (t *jsonTree) read() *yaml.Node {
	token, _ := t.decoder.Token()
	t.line += strings.Count(t.text[t.offset:t.decoder.InputOffset()], "\n")
	t.offset = t.decoder.InputOffset()
	node := &yaml.Node{Kind: yaml.ScalarNode, Line: t.line}
	switch token := token.(type) {
	case json.Delim:
		if node.Kind = yaml.SequenceNode; token == '{' {
			node.Kind = yaml.MappingNode
		}
		for t.decoder.More() {
			node.Content = append(node.Content, t.read())
		}
		_, _ = t.decoder.Token()
	case string:
		node.Tag, node.Value = "!!str", token
	case nil:
		node.Tag = "!!null"
	default:
		node.Value = fmt.Sprint(token)
	}
	return node
}
