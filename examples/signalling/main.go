// Signalling runs floor control and application paging through MBMS bearers to
// phones that lose transport blocks, on a simulated clock.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/mcx-go/mbms/examples/internal/capture"
	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/examples/internal/sim"
)

const about = `signalling changes the talker of a group call over two lossy bearers, lets phones
join late and leave coverage, and then pages many phones for an hour.`

const maxUsers, maxCopies = 20_000, 10

// world is what all parts of a run share.
type world struct {
	loss          float64
	users, copies int
	random        *rand.Rand
	pcap          *capture.Writer // nil if there is none
}

type report struct {
	floorReport
	// The headline figures of paging are those of the compact form.
	PagingMean  float64      `json:"paging_mean_ms"`
	NetworkMean float64      `json:"network_paging_mean_ms"`
	PagingRate  float64      `json:"paging_bps"`
	Paging      []pagingForm `json:"paging_forms"`
}

func main() { cli.Main("signalling", run) }

func run(args []string, stdout, _ io.Writer) (err error) {
	var w world
	f := flag.NewFlagSet("signalling", flag.ContinueOnError)
	f.Float64Var(&w.loss, "loss", 0.05, "share of transport blocks that each phone loses")
	f.IntVar(&w.users, "users", 2000, "phones to page, each once in an hour")
	f.IntVar(&w.copies, "copies", 1, "how often a page is sent, unless it is answered")
	seed := f.Int64("seed", 1, "seed of the losses and the times of events")
	pcap := f.String("pcap", "", "write the IP packets inside the bearers to this capture `file`")
	asJSON := f.Bool("json", false, "print the result as JSON")
	if err := cli.Parse(f, args, about, stdout); err != nil {
		return err
	}
	if _, err := sim.NewChannel(w.loss, 0, 0); err != nil {
		return err
	}
	switch {
	case w.users < 1 || w.users > maxUsers:
		return fmt.Errorf("-users %d is not within 1 to %d", w.users, maxUsers)
	case w.copies < 1 || w.copies > maxCopies:
		return fmt.Errorf("-copies %d is not within 1 to %d", w.copies, maxCopies)
	}
	w.random = rand.New(rand.NewPCG(uint64(*seed), 0))
	if *pcap != "" {
		if w.pcap, err = capture.Create(*pcap, capture.RawIP); err != nil {
			return err
		}
	}
	r, err := w.simulate()
	if w.pcap != nil {
		err = errors.Join(err, w.pcap.Close())
	}
	switch {
	case err != nil:
		return err
	case *asJSON:
		return cli.JSON(stdout, r)
	}
	return r.print(stdout, &w)
}

func (w *world) simulate() (r report, err error) {
	if r.floorReport, err = w.groupCall(); err != nil {
		return r, err
	}
	if r.Paging, err = w.pageInEachForm(); err != nil {
		return r, err
	}
	compact := r.Paging[0]
	r.PagingMean, r.NetworkMean, r.PagingRate = compact.Mean, compact.NetworkMean, compact.PayloadRate
	return r, nil
}

func (r *report) print(out io.Writer, w *world) error {
	fmt.Fprintf(out, "Floor control over two bearers, repeated every %v, with %.3g %% of blocks lost\n", repeatInterval, 100*w.loss)
	fmt.Fprintf(out, "  Server       %d changes of the floor; %d copies for other clients dropped\n", r.Changes, r.CopiesDropped)
	fmt.Fprintf(out, "  One phone    %d messages (%d of them out of order) gave %d events\n", r.Received, r.Stale, r.Events)
	fmt.Fprintf(out, "  Late entry   %d of %d phones knew the talker within one repeat; mean %.0f ms, worst %.0f ms\n",
		r.JoinedInOneRepeat, r.Joiners, r.JoinMean, r.JoinWorst)
	fmt.Fprintf(out, "  Coverage     two phones leave it after %v\n", coverageEnds)
	for _, p := range r.Phones {
		outcome := "left on MBMS"
		if p.Moved {
			outcome = fmt.Sprintf("moved to unicast at %.1f s", p.MovedAt/1000)
		}
		where := "stays"
		if p.Leaves {
			where = "leaves"
		}
		fmt.Fprintf(out, "    %-22s %-9s  %-6s  %2d events  %s\n", p.ID, p.State, where, p.Events, outcome)
	}

	fmt.Fprintf(out, "\nPaging of %d idle phones, each once in an hour, in cycles of %v\n", w.users, pagingCycle)
	fmt.Fprintln(out, "            wake-up in ms             cost in bit/s")
	fmt.Fprintln(out, "  form      mean  median  missed      payload  with IP and UDP  with RoHC")
	for _, f := range r.Paging {
		fmt.Fprintf(out, "  %-8s  %4.0f  %6.0f  %6d      %7.0f  %15.0f  %9.0f\n", f.Form, f.Mean, f.Median, f.Missed, f.PayloadRate, f.IPRate, f.RoHCRate)
	}
	_, err := fmt.Fprintf(out, "  The network's %v cycle takes %.0f ms on average. A phone that missed its page waits for that.\n", networkCycle, r.NetworkMean)
	return err
}
