package large

import (
	"math/rand/v2"
	"slices"
	"testing"

	"kvolve/module/record"
	"kvolve/module/snapshot"
)

// changeEnd is what a list of numbers goes through.
func changeEnd(list []int, change record.EndChange, pushed func() int) []int {
	if change.AtHead {
		slices.Reverse(list)
		defer func() { slices.Reverse(list) }()
	}
	for list = list[:len(list)-change.Popped]; change.Pushed > 0; change.Pushed-- {
		list = append(list, pushed())
	}
	return list
}

func randomChange(random *rand.Rand, length int) record.EndChange {
	return record.EndChange{AtHead: random.IntN(2) == 0, Popped: random.IntN(min(length, 4) + 1), Pushed: random.IntN(4)}
}

func TestRunsFollowAListsEnds(t *testing.T) {
	for seed := range uint64(200) {
		random, epochs, runs := rand.New(rand.NewPCG(seed, 0)), make([]int, 20), []snapshot.Run{{Length: 20}}
		for step := range 60 {
			change, epoch := randomChange(random, len(epochs)), 1+step/20
			epochs = changeEnd(epochs, change, func() int { return epoch })
			runs = changeRuns(runs, change.AtHead, change.Popped, snapshot.Run{Length: change.Pushed, Epoch: epoch})
			var got []int
			for _, run := range runs {
				got = append(got, slices.Repeat([]int{run.Epoch}, run.Length)...)
			}
			if !slices.Equal(got, epochs) {
				t.Fatalf("seed %d: the runs %v are not %v", seed, runs, epochs)
			}
		}
	}
}

func TestADraftIsTrimmedToWhatHasStayedInItsList(t *testing.T) {
	for seed := range uint64(200) {
		random, list := rand.New(rand.NewPCG(seed, 0)), []int{1, 2, 3, 4, 5, 6, 7, 8, 9}
		draft := slices.Clone(list[:random.IntN(len(list)+1)])
		s := source{total: len(list), covered: span{0, len(draft)}, intact: span{0, len(draft)}}
		for range random.IntN(6) {
			change := randomChange(random, len(list))
			list = changeEnd(list, change, func() int { return 0 })
			s.followEnd(change)
		}
		want := slices.DeleteFunc(slices.Clone(draft), func(element int) bool { return !slices.Contains(list, element) })
		for trim := s.nextTrim(""); trim != nil; trim = s.nextTrim("") {
			draft = draft[trim.PoppedAtHead : len(draft)-trim.PoppedAtTail]
		}
		if !slices.Equal(draft, want) || !slices.Equal(draft, list[s.intact.from-s.head:s.intact.to-s.head]) {
			t.Fatalf("seed %d: the draft of %v is %v, at %v", seed, list, draft, s.intact)
		}
	}
}
