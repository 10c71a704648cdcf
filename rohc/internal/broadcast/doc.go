// Package broadcast has the rules that keep headers right on a link with no way
// back: how long a context may be trusted, and how the UDP checksum proves or
// repairs a header after a loss.
package broadcast
