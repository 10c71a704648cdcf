package rohc_test

import (
	"encoding/hex"
	"fmt"
	"log"
	"time"

	"github.com/mcx-go/mbms/rohc"
)

// A channel uses RoHCv2 if both ends name its profiles.
func Example_version2() {
	profiles := rohc.ProfileSetOf(rohc.ProfileRTPv2, rohc.ProfileUDPv2)
	compressor, err := rohc.NewCompressor(rohc.CompressorConfig{Profiles: profiles, Repetitions: 1})
	if err != nil {
		log.Fatal(err)
	}
	decompressor, err := rohc.NewDecompressor(rohc.DecompressorConfig{Profiles: profiles})
	if err != nil {
		log.Fatal(err)
	}
	for _, headers := range []string{ // IPv4, UDP and RTP
		"45b800281388400040117481c0000201ef010101" + "9c40138c00140000" + "80e303e80002710711223344",
		"45b800281389400040117480c0000201ef010101" + "9c40138c00140000" + "806303e90002724711223344",
	} {
		packet, _ := hex.DecodeString(headers)
		sent, err := compressor.Compress(time.Now(), nil, packet, rohc.ProfileRTPv2)
		if err != nil {
			log.Fatal(err)
		}
		restored, err := decompressor.Decompress(time.Now(), nil, sent)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(len(packet), "->", len(sent), "->", len(restored))
	}
	// Output:
	// 40 -> 38 -> 40
	// 40 -> 1 -> 40
}
