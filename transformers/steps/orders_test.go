package steps

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"kvolve/transformers/specfile"
	"kvolve/transformers/values"
)

const paperOrder = `{"_id":"4BD8AE97C47016442AF4A580","customerid":99999,"name":"Foo Sushi Inc","since":"12/12/2012",` +
	`"order":{"orderid":"UXWE-122012","orderdate":"12/12/2001","orderItems":[{"product":"Cookies","price":19.99}]}}`

func orderUpdates(t testing.TB) (plugin, json specfile.Update) {
	return exampleUpdate(t, "orders-plugin/001-discount.yaml"), exampleUpdate(t, "orders-json/001-discount.yaml")
}

func TestPaperOrder(t *testing.T) {
	want := values.String(strings.Replace(paperOrder, `"price":19.99`, `"discountedPrice":16.99,"fullPrice":19.99`, 1))
	plugin, json := orderUpdates(t)
	for _, update := range []specfile.Update{plugin, json} {
		wantValue(t, runSteps(t, Limits{}, values.String(paperOrder), update.Up...), want)
		wantValue(t, runSteps(t, Limits{}, want, update.Down...), values.String(paperOrder))
	}
}

func TestOrdersPluginAndJSONStepGiveEqualBytes(t *testing.T) {
	plugin, json := orderUpdates(t)
	random := rand.New(rand.NewPCG(1, 2))
	for _, steps := range [][2][]specfile.Step{{plugin.Up, json.Up}, {append(plugin.Up, plugin.Down...), append(json.Up, json.Down...)}} {
		byPlugin, byJSON := compile(t, steps[0]...), compile(t, steps[1]...)
		for range 500 {
			order := randomOrder(random)
			jobs := []*Job{newJob(byPlugin, order), newJob(byJSON, order)}
			Run(jobs, Limits{}, time.Time{})
			wantValue(t, jobs[1], jobs[1].Value)
			wantValue(t, jobs[0], jobs[1].Value)
		}
	}
}

func randomOrder(random *rand.Rand) values.String {
	items := make([]string, random.IntN(4))
	for i := range items {
		price := fmt.Sprintf(`"price":~%.*f`, random.IntN(4), random.Float64()*200)
		members := []string{price, `"product":~"a \"b\" \u00e9}"`, `"tags":~[{"price":~1},~null]`, `"n":~true`}[:1+random.IntN(4)]
		random.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
		items[i] = "{~" + strings.Join(members, ",~") + "~}"
	}
	order := `~{"id":~9007199254740993,~"order":~{"orderItems":~[~` + strings.Join(items, ",~") + `],~"z":~1.50}}~`
	return values.String(strings.ReplaceAll(order, "~", []string{"", " ", "\n  "}[random.IntN(3)]))
}

func TestOrdersRefuseWhatIsNoOrder(t *testing.T) {
	plugin, json := orderUpdates(t)
	for _, text := range []string{``, `{`, `5`, `[]`, `{}`, `{"order":1}`, `{"order":{"orderItems":[1]}}`,
		`{"order":{"orderItems":[{}]}}`, `{"order":{"orderItems":[{"price":"5"}]}}`} {
		for _, update := range []specfile.Update{plugin, json} {
			if job := runSteps(t, Limits{}, values.String(text), update.Up...); job.Err == nil || strings.Contains(job.Err.Error(), "panicked") {
				t.Errorf("%s on %s: got %s, error %v", action(update.Up[0]), text, values.Show(job.Value), job.Err)
			}
		}
	}
}

// BenchmarkOrder reports the time for one key, alone and in a batch as the sweep sends them.
func BenchmarkOrder(b *testing.B) {
	plugin, json := orderUpdates(b)
	for _, batch := range []int{1, 64} {
		b.Run(fmt.Sprintf("plugin/batch=%d", batch), func(b *testing.B) { benchmarkSteps(b, batch, plugin.Up) })
		b.Run(fmt.Sprintf("json/batch=%d", batch), func(b *testing.B) { benchmarkSteps(b, batch, json.Up) })
	}
}

func benchmarkSteps(b *testing.B, batch int, steps []specfile.Step) {
	runtime.LockOSThread() // as the server's thread is, which makes each hand-off dearer
	defer runtime.UnlockOSThread()
	template := newJob(compile(b, steps...), values.String(paperOrder))
	jobs := make([]*Job, batch)
	for i := range jobs {
		jobs[i] = new(Job)
	}
	b.ReportAllocs()
	b.ResetTimer()
	for done := 0; done < b.N; done += Run(jobs, Limits{}, time.Time{}) {
		for _, job := range jobs {
			*job = *template
		}
	}
	if jobs[0].Err != nil {
		b.Fatal(jobs[0].Err)
	}
}
