package record

import (
	"reflect"
	"strings"
	"testing"

	"kvolve/transformers/values"
)

var moves = []Move{
	{From: "a\x00", To: "", Rules: []int{1, 300}},
	{From: "a", To: "b", Dropped: true, Rules: []int{}},
	{From: "s", To: "s", Value: values.String("\xff"), ExpireAt: 4102444800123, Rules: []int{}},
	{Value: values.Hash{{Name: "f", Value: "v"}, {Name: "g"}}, FieldExpiry: map[string]int64{"g": 7}, Rules: []int{}},
	{Value: values.List{"x", "x"}, Rules: []int{}},
	{Value: values.Set{"x"}, Rules: []int{}},
	{Value: values.ZSet{{Name: "m", Score: -0.1}}, Rules: []int{}},
}

func encode(moves []Move) []byte {
	encoded := Start(Moves)
	for _, move := range moves {
		encoded = move.Append(encoded)
	}
	return encoded
}

func TestMovesSurviveARoundTrip(t *testing.T) {
	if got, err := Decode(encode(moves)); err != nil || !reflect.DeepEqual(got.Moves, moves) {
		t.Errorf("got %+v, %v", got.Moves, err)
	}
}

var (
	piece    = Piece{Draft: "d", PoppedAtHead: 1, PoppedAtTail: 300, AtHead: true, Value: values.Hash{{Name: "f"}}, FieldExpiry: map[string]int64{"f": 7}}
	switched = Move{From: "a", To: "b", Draft: "d", ExpireAt: 7, Rules: []int{1}}
	end      = EndChange{Name: "q", AtHead: true, Length: 300, Popped: 1, Pushed: 2, Elements: []string{"\xff"}}
)

func TestTheRecordsOfLargeKeysSurviveARoundTrip(t *testing.T) {
	for encoded, want := range map[string]Record{
		string(piece.Encode()):          {Kind: Drafted, Piece: piece},
		string(switched.EncodeSwitch()): {Kind: Switched, Moves: []Move{switched}},
		string(end.Encode()):            {Kind: EndChanged, End: end},
	} {
		if got, err := Decode([]byte(encoded)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func TestANewerRecordIsRefused(t *testing.T) {
	if _, err := Decode([]byte{Version + 1, byte(Clean)}); err == nil || !strings.Contains(err.Error(), "upgrade the module") {
		t.Errorf("got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encode(moves))
	f.Add(Start(Clean))
	f.Add(Start(Reset))
	f.Add(piece.Encode())
	f.Add(switched.EncodeSwitch())
	f.Add(end.Encode())
	f.Fuzz(func(t *testing.T, encoded []byte) {
		first, err := Decode(encoded)
		if err != nil {
			return
		}
		if again, err := Decode(encode(first.Moves)); err != nil || len(again.Moves) != len(first.Moves) {
			t.Fatalf("it does not survive a round trip: %v", err)
		}
	})
}
