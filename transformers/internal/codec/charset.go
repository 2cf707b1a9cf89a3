package codec

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"kvolve/transformers/internal/budget"
	"kvolve/transformers/internal/fault"
)

var charsetSpelling = strings.NewReplacer("-", "", "_", "", " ", "", "windows code page", "cp", "ibm code page", "cp", "windows", "cp", "ibm", "cp")

func charsetKey(name string) string { return charsetSpelling.Replace(strings.ToLower(name)) }

var charsets = sync.OnceValue(func() map[string]encoding.Encoding {
	known := map[string]encoding.Encoding{
		"ascii": encoding.Nop, "usascii": encoding.Nop, "utf8": unicode.UTF8,
		"latin1": charmap.ISO8859_1, "latin2": charmap.ISO8859_2, "latin9": charmap.ISO8859_15, "macroman": charmap.Macintosh,
		"utf16le": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "utf16be": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"utf32le": utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "utf32be": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
		"shiftjis": japanese.ShiftJIS, "sjis": japanese.ShiftJIS, "cp932": japanese.ShiftJIS, "eucjp": japanese.EUCJP,
		"euckr": korean.EUCKR, "cp949": korean.EUCKR, "big5": traditionalchinese.Big5,
		"gbk": simplifiedchinese.GBK, "gb2312": simplifiedchinese.GBK, "cp936": simplifiedchinese.GBK, "gb18030": simplifiedchinese.GB18030,
	}
	for _, charset := range charmap.All {
		known[charsetKey(fmt.Sprint(charset))] = charset
	}
	return known
})

// FromCharset returns data, which is in the named charset, as UTF-8.
func FromCharset(data, name string, meter *budget.Meter) (string, error) {
	charset, err := prepareCharset(name, data, meter)
	if err != nil {
		return "", err
	}
	text, same := recode(charset, data, charset.NewDecoder().String, charset.NewEncoder().String)
	if !same {
		return "", fault.New("fromcharset got bytes that are not text in that charset")
	}
	return text, meter.Check()
}

// ToCharset returns text, which is UTF-8, in the named charset.
func ToCharset(text, name string, meter *budget.Meter) (string, error) {
	charset, err := prepareCharset(name, text, meter)
	if err != nil {
		return "", err
	}
	if !utf8.ValidString(text) {
		return "", fault.New("tocharset got a string that is not UTF-8")
	}
	data, same := recode(charset, text, charset.NewEncoder().String, charset.NewDecoder().String)
	if !same {
		return "", fault.New("tocharset got a character that the charset does not have")
	}
	return data, meter.Check()
}

// prepareCharset makes a wrong name final: it is the program's mistake, which try must not hide.
func prepareCharset(name, input string, meter *budget.Meter) (encoding.Encoding, error) {
	const copies = 12 // up to four bytes for one, in a buffer that doubles, and the way back
	charset, known := charsets()[charsetKey(name)]
	if !known {
		return nil, meter.Fail(fault.WithDetail("unknown charset; use a name such as latin1, cp1252, utf-16le or shift_jis", strconv.Quote(name)))
	}
	if err := meter.Afford(2 * float64(len(input))); err != nil {
		return nil, err
	}
	return charset, meter.Reserve(copies * int64(len(input)))
}

// recode also goes back, since the decoders put U+FFFD for what they cannot read.
func recode(charset encoding.Encoding, input string, forth, back func(string) (string, error)) (output string, same bool) {
	if charset == encoding.Nop {
		return input, !strings.ContainsFunc(input, func(r rune) bool { return r >= utf8.RuneSelf })
	}
	output, err := forth(input)
	if err != nil {
		return "", false
	}
	again, err := back(output)
	return output, err == nil && again == input
}
