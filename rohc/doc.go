// Package rohc implements Robust Header Compression (RFC 3095).
package rohc
