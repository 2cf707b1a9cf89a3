// Package glob matches names as the server's KEYS does.
package glob

// Match reports whether name matches a Redis glob pattern (*, ?, [a-z], [^a] and \x),
// in time proportional to the product of their lengths at worst.
func Match(pattern, name string) bool {
	p, n := 0, 0
	afterStar, starEnd := -1, 0
	for n < len(name) {
		if p < len(pattern) && pattern[p] == '*' {
			p++
			afterStar, starEnd = p, n
		} else if width := matchByte(pattern[p:], name[n]); width > 0 {
			p += width
			n++
		} else if afterStar >= 0 {
			// Only the last star need grow: it can absorb whatever an earlier one could.
			starEnd++
			p, n = afterStar, starEnd
		} else {
			return false
		}
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchByte returns the width of the pattern's first element if that matches c, or else 0.
func matchByte(pattern string, c byte) int {
	if pattern == "" {
		return 0
	}
	width, matched := 1, pattern[0] == c
	switch {
	case pattern[0] == '?':
		matched = true
	case pattern[0] == '[':
		width, matched = matchClass(pattern, c)
	case pattern[0] == '\\' && len(pattern) > 1:
		width, matched = 2, pattern[1] == c
	}
	if !matched {
		return 0
	}
	return width
}

// matchClass follows Redis: a class may be left open, and a range may be backwards.
func matchClass(pattern string, c byte) (width int, matched bool) {
	i := 1
	negated := i < len(pattern) && pattern[i] == '^'
	if negated {
		i++
	}
	for i < len(pattern) && pattern[i] != ']' {
		low, high := pattern[i], pattern[i]
		switch {
		case low == '\\' && i+1 < len(pattern):
			i++
			low, high = pattern[i], pattern[i]
		case i+2 < len(pattern) && pattern[i+1] == '-':
			i += 2
			low, high = min(low, pattern[i]), max(low, pattern[i])
		}
		matched = matched || low <= c && c <= high
		i++
	}
	return min(i+1, len(pattern)), matched != negated
}
