package show

import "encoding/json"

// Text is bytes from a server or a spec. In JSON, those that are not UTF-8 become \xNN.
type Text string

// MarshalText implements encoding.TextMarshaler.
func (t Text) MarshalText() ([]byte, error) {
	return []byte(escape(string(t), func(rune) bool { return true })), nil
}

// Key is a key's place. In JSON its name is there twice: to read, and byte for byte.
type Key struct {
	DB    int    `json:"db"`
	Name  Text   `json:"key"`
	Exact []byte `json:"key_base64"`
}

// NewKey returns a key's place.
func NewKey(db int, name string) Key { return Key{db, Text(name), []byte(name)} }

// String leaves out the database if it is the first.
func (k Key) String() string {
	if k.DB == 0 {
		return Name(k.Name)
	}
	return Name(k.Name) + " (db " + Number(k.DB) + ")"
}

// Prefix is there twice in JSON, as a key's name is.
type Prefix struct {
	Name  Text   `json:"prefix"`
	Exact []byte `json:"prefix_base64"`
}

// NewPrefix returns a prefix.
func NewPrefix(name string) Prefix { return Prefix{Text(name), []byte(name)} }

// List is a slice that is never null in JSON.
type List[T any] []T

// MarshalJSON implements json.Marshaler.
func (l List[T]) MarshalJSON() ([]byte, error) { return json.Marshal(append([]T{}, l...)) }
