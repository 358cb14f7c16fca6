package envelope

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cloakroom-bff/cloakroom/store"
)

const formatOne = "\x01" + "\x00\x00\x00\x00\x00\x00\x01\x02" + "\x00\x04" + "a bc" + "value"

func TestFormatOneNeverChanges(t *testing.T) {
	if got := Append(nil, 0x102, store.Entry{Value: []byte("value"), Indexes: []string{"a", "bc"}}); string(got) != formatOne {
		t.Errorf("wrote %q", got)
	}
	e, err := Parse([]byte(formatOne))
	if err != nil || e.Version != 0x102 || string(e.Value) != "value" || !slices.Equal(e.Indexes(), []string{"a", "bc"}) {
		t.Errorf("read %+v, %v", e, err)
	}
}

func TestCheckRefusesWhatCannotBeStored(t *testing.T) {
	for want, e := range map[string]store.Entry{
		"must be positive": {},
		"an index name":    {TTL: time.Second, Indexes: []string{"two words"}},
		"too many":         {TTL: time.Second, Indexes: slices.Repeat([]string{"index"}, 11000)},
	} {
		if err := Check("key", e); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, key := range []string{"", "a b", "{a}", strings.Repeat("k", maxName+1)} {
		if err := Check(key, store.Entry{TTL: time.Second}); err == nil || !strings.Contains(err.Error(), "a key must") {
			t.Errorf("key %.20q: got %v", key, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(formatOne))
	f.Add([]byte(formatOne[:12]))
	f.Add([]byte("\x02" + formatOne[1:]))
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := Parse(data)
		if err != nil && !errors.Is(err, ErrUnreadable) {
			t.Fatal(err)
		}
		if err == nil && (data[0] != format || !bytes.HasSuffix(data, e.Value) || headerSize+len(e.indexes)+len(e.Value) != len(data)) {
			t.Fatalf("parsed %q as %+v", data, e)
		}
	})
}
