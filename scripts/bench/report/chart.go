package report

import (
	"bytes"
	"image/color"
	"os"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Period is what happened in a stretch of time.
type Period struct {
	Seconds           float64
	Queries, Migrated int
}

// QueryRate is the queries a second.
func (p Period) QueryRate() float64 { return float64(p.Queries) / p.Seconds }

func (p Period) migrationRate() float64 { return float64(p.Migrated) / p.Seconds }

// Timeline is a run of a workload, with an update UpdateAt seconds into it.
type Timeline struct {
	Name     string
	UpdateAt float64
	Periods  []Period
}

// Length is in seconds.
func (t Timeline) Length() (seconds float64) {
	for _, p := range t.Periods {
		seconds += p.Seconds
	}
	return seconds
}

// steps holds each rate for the length of its period.
func (t Timeline) steps(rate func(Period) float64) (points plotter.XYs) {
	now := -t.UpdateAt
	for _, p := range t.Periods {
		points = append(points, plotter.XY{X: now, Y: rate(p)}, plotter.XY{X: now + p.Seconds, Y: rate(p)})
		now += p.Seconds
	}
	return points
}

// Blue and orange stay apart for colour-blind readers.
var (
	lazyStyle  = draw.LineStyle{Color: color.RGBA{R: 0x00, G: 0x72, B: 0xb2, A: 0xff}, Width: 1.8}
	eagerStyle = draw.LineStyle{Color: color.RGBA{R: 0xe6, G: 0x7e, B: 0x00, A: 0xff}, Width: 1.4}
	gridColor  = color.Gray{Y: 0xe4}
)

// Chart writes an SVG file with the queries above the keys migrated.
func Chart(path, title string, lazy, eager Timeline) error {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	queries := panel("Queries a second", Period.QueryRate, lazy, eager)
	queries.Title.Text, queries.Title.Padding, queries.Title.TextStyle.Font.Size = title, 8, 14
	keys := panel("Keys migrated a second", Period.migrationRate, lazy, eager)
	keys.X.Label.Text = "Seconds since the update began"
	// Labels to the right of their lines leave room for a wider font.
	keys.Legend.Top, keys.Legend.Left, keys.Legend.XOffs, keys.Legend.Padding = true, true, 430, 3
	keys.Legend.Add(lazy.Name, &plotter.Line{LineStyle: lazyStyle})
	keys.Legend.Add(eager.Name, &plotter.Line{LineStyle: eagerStyle})
	return writeStacked(path, queries, keys)
}

func panel(label string, rate func(Period) float64, lazy, eager Timeline) *plot.Plot {
	p, grid := plot.New(), plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColor, gridColor
	p.Add(grid, &plotter.Line{XYs: eager.steps(rate), LineStyle: eagerStyle}, &plotter.Line{XYs: lazy.steps(rate), LineStyle: lazyStyle})
	p.Y.Label.Text, p.Y.Min, p.Y.Max = label, 0, 1.1*p.Y.Max
	p.Y.Label.Padding, p.Y.Label.TextStyle.Font.Size = 6, 11
	p.X.Tick.Marker, p.Y.Tick.Marker = roundTicks(10), roundTicks(6)
	return p
}

func writeStacked(path string, upper, lower *plot.Plot) error {
	const margin = vg.Length(12)
	image := vgsvg.New(640, 420)
	page := draw.New(image)
	// Without a background the chart would not read on a dark page.
	page.SetColor(color.White)
	page.Fill(page.Path())
	tiles := draw.Tiles{Rows: 2, Cols: 1, PadY: margin, PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: margin}
	areas := plot.Align([][]*plot.Plot{{upper}, {lower}}, tiles, page)
	upper.Draw(areas[0][0])
	lower.Draw(areas[1][0])
	var svg bytes.Buffer
	if _, err := image.WriteTo(&svg); err != nil {
		return err
	}
	// These fonts have the same widths, and a reader is likely to have one of them.
	portable := bytes.ReplaceAll(svg.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,Helvetica,sans-serif"))
	return os.WriteFile(path, portable, 0o644)
}
