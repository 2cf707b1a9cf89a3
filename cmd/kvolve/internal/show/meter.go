package show

import (
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	barWidth = 20
	// barExtras is the room that the bar's percentage and edges take.
	barExtras = 10
	// rateWindow is short enough for the rate to follow a change of kvolve.sweep-percent.
	rateWindow    = 10 * time.Second
	terminalEvery = 100 * time.Millisecond
	logEvery      = 5 * time.Second
)

// IsTerminal reports whether w can redraw what it has shown.
func IsTerminal(w io.Writer) bool {
	file, isFile := w.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// Meter shows progress through keys on standard error: a bar on a terminal, and otherwise
// a plain line now and then. Work that ends at once shows nothing.
type Meter struct {
	verb    string
	bar     *progressbar.ProgressBar
	marks   []mark
	shownAt time.Time
	note    string
}

type mark struct {
	at   time.Time
	done int64
}

// NewMeter returns a meter whose lines begin with a verb, such as "sweeping".
func NewMeter(verb string) *Meter { return &Meter{verb: verb, shownAt: time.Now()} }

// Update shows the count with its rate and ETA, or with why there is none.
func (m *Meter) Update(done, total int64, waiting string) {
	terminal, every := IsTerminal(os.Stderr), logEvery
	if terminal {
		every = terminalEvery
	}
	line := fmt.Sprintf("%s %s of %s%s", m.verb, Number(done), Count(max(done, total), "key"), m.pace(done, total))
	if waiting != "" {
		line = "waiting: " + Printable(waiting)
	}
	if waiting == m.note && time.Since(m.shownAt) < every {
		return
	}
	m.shownAt, m.note = time.Now(), waiting
	if percent := min(100*done/max(total, 1), 99); terminal {
		m.draw(percent, line)
	} else {
		fmt.Fprintf(os.Stderr, "%3d%% %s\n", percent, line)
	}
}

// longestETA is the seconds that a time.Duration holds.
const longestETA = float64(math.MaxInt64 / time.Second)

func (m *Meter) pace(done, total int64) string {
	if len(m.marks) > 0 && done < m.marks[len(m.marks)-1].done {
		// The sweep starts again after a restart or a failover.
		m.marks = nil
	}
	m.marks = append(m.marks, mark{time.Now(), done})
	for len(m.marks) > 2 && time.Since(m.marks[0].at) > rateWindow {
		m.marks = m.marks[1:]
	}
	first := m.marks[0]
	if done == first.done {
		return ""
	}
	rate := float64(done-first.done) / time.Since(first.at).Seconds()
	left := time.Duration(min(float64(max(total-done, 0))/rate+1, longestETA)) * time.Second
	return fmt.Sprintf(", %s/s, ETA %v", Number(int64(rate)), left)
}

// draw ignores the bar's errors, which only say that the terminal has gone.
func (m *Meter) draw(percent int64, line string) {
	if m.bar == nil {
		m.bar = progressbar.NewOptions(100, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetWidth(barWidth),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionSetRenderBlankState(true))
	}
	// A line that wraps cannot be drawn over.
	if width, _, _ := term.GetSize(int(os.Stderr.Fd())); width > 0 {
		if room := max(width-barWidth-barExtras, 3); len(line) > room {
			line = strings.ToValidUTF8(line[:room-3], "") + "..."
		}
	}
	_ = m.bar.Set64(percent)
	m.bar.Describe(line)
}

// Waiting says on standard error what holds a command up.
func Waiting(reason string) { fmt.Fprintln(os.Stderr, "waiting:", Printable(reason)) }

// Clear takes the bar off the terminal.
func (m *Meter) Clear() {
	if m.bar != nil {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}
