// Package project_test holds the module to the promises that span its packages.
package project_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module, root = "github.com/mcx-go/mbms/", "../.."

var independent = []string{"rohc", "fec", "sync", "msp", "jitter", "floorctl", "paging"}

// imports returns what a package of this module imports in any build, directly
// or through others of this module.
func imports(t *testing.T, pkg string) (all []string) {
	files, err := filepath.Glob(filepath.Join(root, pkg, "*.go"))
	require.NoError(t, err)
	require.NotEmpty(t, files, pkg)
	var direct []string
	for _, file := range files {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ImportsOnly)
		require.NoError(t, err)
		for _, spec := range parsed.Imports {
			direct = append(direct, strings.Trim(spec.Path.Value, `"`))
		}
	}
	slices.Sort(direct)
	for _, path := range slices.Compact(direct) {
		all = append(all, path)
		if ours, ok := strings.CutPrefix(path, module); ok {
			all = append(all, imports(t, ours)...)
		}
	}
	return all
}

func TestTheSevenPackagesImportNoneOfEachOther(t *testing.T) {
	composed := imports(t, "bearer")
	require.Contains(t, composed, module+"rohc")
	for _, pkg := range independent {
		paths := imports(t, pkg)
		for _, other := range append(independent, "bearer") {
			require.NotContains(t, paths, module+other, pkg)
		}
	}
}

func TestTheLibraryHasNoSocketsLogsOrCgo(t *testing.T) {
	for _, pkg := range append(independent, "bearer", "bearer/mcptt", "bearer/mb2") {
		paths := imports(t, pkg)
		for _, banned := range []string{"C", "unsafe", "net", "os", "log", "log/slog", "sync"} {
			require.NotContains(t, paths, banned, pkg)
		}
	}
}

// A handset that imports the rest of the SDK must not carry a Diameter stack.
func TestOnlyMB2AndTheExamplesImportDiameter(t *testing.T) {
	const diam = "github.com/fiorix/go-diameter/v4/diam"
	checked := 0
	require.NoError(t, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err != nil || !d.IsDir() || path == root {
			return err
		}
		pkg := filepath.ToSlash(path[len(root)+1:])
		if pkg == "examples" || pkg == "bearer/mb2" || strings.HasPrefix(d.Name(), ".") {
			return fs.SkipDir
		}
		if files, _ := filepath.Glob(filepath.Join(path, "*.go")); len(files) > 0 {
			checked++
			for _, imported := range imports(t, pkg) {
				require.NotContains(t, imported, "go-diameter", pkg)
			}
		}
		return nil
	}))
	require.Greater(t, checked, len(independent))

	paths := imports(t, "bearer/mb2")
	require.Contains(t, paths, diam)
	require.NotContains(t, paths, diam+"/sm", "the state machine opens sockets and starts goroutines")
}

func readManual(t *testing.T) map[string]string {
	pages, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	require.NoError(t, err)
	manual := map[string]string{}
	for _, page := range append(pages, filepath.Join(root, "README.md")) {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		manual[page] = string(text)
	}
	return manual
}

func TestGoInTheManualIsFromCompiledExamples(t *testing.T) {
	squeeze := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	var examples string
	require.NoError(t, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.Name() != "example_test.go" {
			return err
		}
		code, err := os.ReadFile(path)
		examples += squeeze(string(code))
		return err
	}))
	snippets := 0
	for page, text := range readManual(t) {
		for _, m := range regexp.MustCompile("(?s)```go\\s(.*?)```").FindAllStringSubmatch(text, -1) {
			snippets++
			require.True(t, strings.Contains(examples, squeeze(m[1])), "%s has Go that no example_test.go has:\n%s", page, m[1])
		}
	}
	require.NotZero(t, snippets)
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	for page, text := range readManual(t) {
		for _, m := range regexp.MustCompile(`\]\(([^):#]+)[#)]`).FindAllStringSubmatch(text, -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(page), m[1]))
			require.NoError(t, err, page)
		}
	}
}
