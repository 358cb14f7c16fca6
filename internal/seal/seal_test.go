package seal_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/cloakroom-bff/cloakroom/internal/seal"
)

func ring(t testing.TB, fills ...byte) *seal.Keyring {
	t.Helper()
	var keys [][]byte
	for _, fill := range fills {
		keys = append(keys, bytes.Repeat([]byte{fill}, seal.KeySize))
	}
	r, err := seal.NewKeyring(keys...)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func openBoth(r *seal.Keyring, name string, sealed []byte) (string, error) {
	head, tail, err := r.Open(name, slices.Clone(sealed))
	if err != nil {
		return "", err
	}
	rest, err := tail.Open()
	return string(head) + "|" + string(rest), err
}

func TestAnOlderKeyOpensAndIsReported(t *testing.T) {
	sealed := ring(t, 1).Seal("name", []byte("head"), []byte("tail"))
	if got, err := openBoth(ring(t, 2, 1), "name", sealed); got != "head|tail" || err != nil {
		t.Fatalf("got %q, %v", got, err)
	}
	if _, tail, _ := ring(t, 2, 1).Open("name", slices.Clone(sealed)); !tail.OldKey {
		t.Error("the second key was not reported as old")
	}
	if _, tail, _ := ring(t, 1, 2).Open("name", slices.Clone(sealed)); tail.OldKey {
		t.Error("the first key was reported as old")
	}
	if _, err := openBoth(ring(t, 2), "name", sealed); !errors.Is(err, seal.ErrUnknownKey) {
		t.Errorf("without its key: %v", err)
	}
}

func TestARecordOpensOnlyUnderItsName(t *testing.T) {
	r := ring(t, 1)
	if _, err := openBoth(r, "other", r.Seal("name", []byte("head"), nil)); !errors.Is(err, seal.ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestEveryBitAndEveryCutIsNoticed(t *testing.T) {
	r := ring(t, 1)
	sealed := r.Seal("name", []byte("head"), []byte("tail"))
	for i := range sealed {
		want := seal.ErrDamaged
		if i == 0 {
			want = seal.ErrUnknownFormat
		} else if i < 5 {
			want = seal.ErrUnknownKey
		}
		for bit := range 8 {
			changed := slices.Clone(sealed)
			changed[i] ^= 1 << bit
			if _, err := openBoth(r, "name", changed); !errors.Is(err, want) {
				t.Errorf("byte %d, bit %d: got %v, want %v", i, bit, err, want)
			}
		}
		if _, err := openBoth(r, "name", sealed[:i]); !errors.Is(err, seal.ErrDamaged) {
			t.Errorf("cut at %d: %v", i, err)
		}
	}
}

func TestNoTwoPartsShareAKeyStream(t *testing.T) {
	r, plain := ring(t, 1), make([]byte, 32)
	seen := map[string]bool{}
	for range 2 {
		sealed := r.Seal("name", plain, plain)
		parts := sealed[len(sealed)-2*(32+16):]
		seen[string(parts[:32])], seen[string(parts[48:80])] = true, true
	}
	if len(seen) != 4 {
		t.Errorf("four parts have %d different ciphertexts", len(seen))
	}
}

func TestBlindedNamesKeepTermsApartAndSurviveRotation(t *testing.T) {
	old := ring(t, 1).Blind("a", "bc")
	if slices.Equal(old, ring(t, 1).Blind("ab", "c")) {
		t.Error("terms run together")
	}
	if rotated := ring(t, 2, 1).Blind("a", "bc"); rotated[0] == old[0] || rotated[1] != old[0] {
		t.Errorf("got %v after %v", rotated, old)
	}
}

func FuzzOpen(f *testing.F) {
	r := ring(f, 1)
	f.Add(r.Seal("name", []byte("head"), []byte("tail")))
	f.Fuzz(func(t *testing.T, sealed []byte) {
		if got, err := openBoth(r, "name", sealed); err == nil && got != "head|tail" {
			t.Errorf("opened a forgery: %q", got)
		}
	})
}
