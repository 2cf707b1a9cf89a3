package jq

import "strings"

var longOperators = []string{"//=", "//", "|=", "+=", "-=", "*=", "/=", "%=", "==", "!=", "<=", ">=", ".."}

// Tokens splits a program into its tokens, without white space and comments. A string
// with interpolations gives one token for each stretch of text, delimiters included.
//
// Fingerprints are made from these tokens and stored, so the result must never change.
func Tokens(source string) []string {
	var tokens []string
	var interpolating []bool // for each open parenthesis, whether a string goes on after it
	for source = skipBlank(source); source != ""; source = skipBlank(source) {
		inString := source[0] == '"'
		if last := len(interpolating) - 1; source[0] == ')' && last >= 0 {
			inString, interpolating = interpolating[last], interpolating[:last]
		}
		length := tokenLength(source, inString)
		if source[length-1] == '(' {
			interpolating = append(interpolating, inString)
		}
		tokens, source = append(tokens, source[:length]), source[length:]
	}
	return tokens
}

func skipBlank(source string) string {
	for {
		if source = strings.TrimLeft(source, " \t\r\n"); !strings.HasPrefix(source, "#") {
			return source
		}
		source = source[commentLength(source):]
	}
}

// commentLength follows jq: a backslash carries a comment on to the next line.
func commentLength(source string) int {
	i := 0
	for ; i < len(source) && source[i] != '\n' && source[i] != '\r'; i++ {
		if strings.HasPrefix(source[i:], "\\\r\n") {
			i += 2
		} else if source[i] == '\\' {
			i++
		}
	}
	return min(i, len(source))
}

func tokenLength(source string, inString bool) int {
	first := source[0]
	switch {
	case inString:
		return stringLength(source)
	case isDigit(first), first == '.' && len(source) > 1 && isDigit(source[1]):
		return numberLength(source)
	}
	for _, operator := range longOperators {
		if strings.HasPrefix(source, operator) {
			return len(operator)
		}
	}
	length := 1
	if isWordByte(first) || first == '.' || first == '$' || first == '@' {
		for length < len(source) && isWordByte(source[length]) {
			length++
		}
	}
	return length
}

func stringLength(source string) int {
	for i := 1; i < len(source); i++ {
		switch {
		case source[i] == '"':
			return i + 1
		case strings.HasPrefix(source[i:], `\(`):
			return i + 2
		case source[i] == '\\':
			i++
		}
	}
	return len(source)
}

func numberLength(source string) int {
	i := 1
	for ; i < len(source); i++ {
		c := source[i]
		isExponentSign := (c == '+' || c == '-') && source[i-1]|0x20 == 'e'
		if !isWordByte(c) && c != '.' && !isExponentSign {
			break
		}
	}
	return i
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWordByte(c byte) bool {
	return isDigit(c) || c == '_' || 'a' <= c|0x20 && c|0x20 <= 'z'
}
