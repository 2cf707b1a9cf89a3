package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/term"
)

var onTerminal = term.IsTerminal(int(os.Stdout.Fd()))

func bold(text string) string {
	if !onTerminal || os.Getenv("NO_COLOR") != "" {
		return text
	}
	return "\x1b[1m" + text + "\x1b[0m"
}

func heading(text string) { fmt.Printf("\n%s\n", bold(text)) }

func row(label, format string, args ...any) {
	fmt.Printf("   %-18s %s\n", label, fmt.Sprintf(format, args...))
}

// showProgress draws a bar in place, on a terminal only.
func showProgress(done, total int) {
	const width = 40
	if filled := width * done / total; onTerminal {
		fmt.Printf("   %s%s %s keys\r", strings.Repeat("█", filled), strings.Repeat("░", width-filled), count(done))
	}
}

func clearProgress() {
	if onTerminal {
		fmt.Print("\x1b[K")
	}
}

func count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", count(n/1000), n%1000)
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }

// excerpt shortens an order to its items.
func excerpt(text string) string {
	_, items, _ := strings.Cut(text, `"orderItems":`)
	return "… " + strings.TrimSuffix(items, "}}")
}
