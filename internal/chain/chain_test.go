package chain

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestListsAgreeWithSlices(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var links [6]Link[int]
	for i := range links {
		links[i].Owner = &i
	}
	var lists [2]List[int]
	var want [2][]int
	for range 5000 {
		i, to := random.IntN(len(links)), random.IntN(len(lists)+1)
		for l := range want {
			want[l] = slices.DeleteFunc(want[l], func(v int) bool { return v == i })
		}
		if to == len(lists) {
			links[i].Remove()
		} else {
			lists[to].Push(&links[i])
			want[to] = append(want[to], i)
		}
		for l := range lists {
			require.Len(t, want[l], lists[l].Len())
			require.Equal(t, len(want[l]) == 0, lists[l].Front() == nil)
			if len(want[l]) > 0 {
				require.Equal(t, want[l][0], *lists[l].Front())
			}
		}
	}
}
