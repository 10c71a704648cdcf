// Capacity measures how many calls one bearer carries, and what happens to them when
// it is offered more, with and without SenderConfig.PeriodBytes.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"text/tabwriter"
	"time"

	"github.com/mcx-go/mbms/examples/internal/cli"
	"github.com/mcx-go/mbms/msp"
)

const about = `capacity sends many calls through a BM-SC, an eNB and a phone, on a simulated clock.
It finds how many the radio channel carries, what a lossy radio costs them, and
what happens when there are too many. docs/capacity.md explains the results.`

func main() { cli.Main("capacity", run) }

func run(args []string, stdout, _ io.Writer) error {
	flags := flag.NewFlagSet("capacity", flag.ContinueOnError)
	mhz := flags.Float64("bandwidth", 10, "the carrier's bandwidth in `MHz`: 1.4, 3, 5, 10, 15 or 20")
	mcs := flags.Int("mcs", 13, "the modulation and coding scheme, from 0 to 28")
	subframes := flags.Int("subframes", 4, "the bearer's subframes in each 40 ms period: 1, 2, 4, 8, 12, 16, 20 or 24")
	random := flags.Duration("random", 0, "also lose 5 % of blocks at random, for this much simulated time; 1h gives two good digits")
	svg := flags.String("svg", "", "draw the overloaded bearer in this `file`")
	asJSON := flags.Bool("json", false, "print the result as JSON")
	if err := cli.Parse(flags, args, about, stdout); err != nil {
		return err
	}
	if *random != 0 && *random < time.Second || *random > time.Hour {
		return fmt.Errorf("-random %v is not within 1s to 1h", *random)
	}
	ch, err := newChannel(*mhz, *mcs, *subframes)
	if err != nil {
		return err
	}
	r, err := ch.report(*random)
	if err != nil {
		return err
	}
	if *svg != "" {
		picture, err := ch.draw(r.Overload)
		if err == nil {
			err = os.WriteFile(*svg, picture, 0o666)
		}
		if err != nil {
			return fmt.Errorf("-svg: %w", err)
		}
	}
	if *asJSON {
		return cli.JSON(stdout, r)
	}
	return r.print(stdout)
}

// channel is the radio that a bearer has to itself.
type channel struct {
	mch         msp.Config
	periodBytes int
	name        string
}

func newChannel(mhz float64, mcs, subframes int) (ch channel, err error) {
	var ok bool
	ch.mch.Bandwidth, ok = map[float64]msp.Bandwidth{
		1.4: msp.Bandwidth1400kHz, 3: msp.Bandwidth3MHz, 5: msp.Bandwidth5MHz,
		10: msp.Bandwidth10MHz, 15: msp.Bandwidth15MHz, 20: msp.Bandwidth20MHz,
	}[mhz]
	if !ok {
		return ch, fmt.Errorf("-bandwidth %v is not 1.4, 3, 5, 10, 15 or 20", mhz)
	}
	if mcs < 0 || mcs > 28 {
		return ch, fmt.Errorf("-mcs %d is not within 0 to 28", mcs)
	}
	ch.mch.DataMCS = msp.NormalMCS(mcs)
	// A period is four radio frames, and broadcast may use six subframes of each.
	switch usable := []int{1, 2, 3, 6, 7, 8}; {
	case subframes == 1 || subframes == 2:
		ch.mch.Allocation.Repeat = period / time.Duration(subframes)
	case subframes > 0 && subframes%4 == 0 && subframes/4 <= len(usable):
		ch.mch.Allocation.Subframes = usable[:subframes/4]
	default:
		return ch, fmt.Errorf("-subframes %d is not 1, 2, 4, 8, 12, 16, 20 or 24", subframes)
	}
	ch.periodBytes, err = msp.PeriodBytes(ch.mch)
	ch.name = fmt.Sprintf("%v MHz, MCS %d, %d of every 40 subframes", mhz, mcs, subframes)
	return ch, err
}

func (r report) print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "%s: %d bytes in each period.\nA call is whole if the phone gets every frame of it.\n", r.Channel, r.PeriodBytes)

	fmt.Fprintln(w, "\nThe most calls that are all whole. In the first two columns, a bearer with FEC loses one period in three.")
	fmt.Fprintln(w, "bearer\tonce under way\tfrom the first packet\twith PeriodBytes, clean radio")
	for _, c := range r.Capacity {
		fmt.Fprintf(w, "%s\t%d\t%d\t%d\n", c.Bearer, c.UnderWay, c.FromStart, c.Limited)
	}

	fmt.Fprintln(w, "\nFrames lost with RoHC and FEC, once under way, when the radio loses:")
	fmt.Fprintln(w, "calls\tPeriodBytes\tevery third period\tevery third block\t5 % of blocks at random")
	for _, l := range r.Loss {
		set := map[bool]string{true: "set", false: "not set"}[l.Limited]
		random := "see -random"
		if l.Random != nil {
			random = fmt.Sprintf("%.2f %%", *l.Random)
		}
		fmt.Fprintf(w, "%d\t%s\t%.0f %%\t%.0f %%\t%s\n", l.Calls, set, l.ThirdPeriod, l.ThirdBlock, random)
	}

	fmt.Fprintln(w, "\nMore and more calls, with RoHC, FEC and floor control, on a clean radio:")
	fmt.Fprintln(w, "calls\twithout PeriodBytes\t\twith PeriodBytes\t\noffered\tcalls whole\tfloor messages lost\tcalls whole\tfloor messages lost")
	for _, o := range r.Overload {
		fmt.Fprintf(w, "%d\t%d\t%.0f %%\t%d\t%.0f %%\n", o.Offered, o.Unlimited.Whole, o.Unlimited.FloorLost, o.Limited.Whole, o.Limited.FloorLost)
	}
	return w.Flush()
}
