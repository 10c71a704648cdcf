// Package floorctl carries MCPTT floor control over MBMS (3GPP TS 24.380).
package floorctl
