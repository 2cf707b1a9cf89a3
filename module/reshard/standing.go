package reshard

import (
	"errors"
	"fmt"
	"math"

	"kvolve/module/wire"
)

// standing is what decides whether a node's keys may be copied as they are.
type standing struct {
	digest  int64
	pending bool
}

func (s standing) refusal(other standing) error {
	const refused = "KVolve allows an atomic slot move only between shards that are at rest and at the same versions, and "
	switch {
	case s.pending || other.pending:
		return errors.New(refused + "an update is pending; let it finish, or move the slots key by key")
	case s.digest != other.digest:
		return errors.New(refused + "these have other prefix versions; load the same KVolve and apply the same specs on both")
	}
	return nil
}

// message goes over the cluster bus. In package wire's numbers and texts:
//
//	format-version, move's ID, is an answer, digest of the versions, is pending
type message struct {
	move   string
	answer bool
	standing
}

const messageVersion = 1

func (m message) encode() []byte {
	var w wire.Writer
	w.Int(messageVersion)
	w.Text(m.move)
	w.Bool(m.answer)
	w.Uint(uint64(m.digest))
	w.Bool(m.pending)
	return w.Bytes
}

func decode(payload string) (message, error) {
	r := wire.NewReader([]byte(payload))
	if version := r.Uint(); version > messageVersion {
		return message{}, fmt.Errorf("it has format %d and this build of KVolve reads up to %d; upgrade the module", version, messageVersion)
	}
	m := message{r.Text(), r.Bool(), standing{int64(r.Int(math.MaxInt)), r.Bool()}}
	return m, r.Close()
}
