// Package librohc drives an installed librohc, the C library of rohc-lib.org, as
// an independent peer for tests and benchmarks. It is empty without the build
// tag librohc, and no part of the SDK imports it.
package librohc
