package catalog

import (
	"bytes"
	"crypto/sha256"
	"maps"
	"os"
	"slices"
	"sync/atomic"
)

// A plugin has megabytes. Hashing them takes milliseconds, and so does copying them to memory
// that the process has not touched yet. This file keeps both off the server's thread.

// Plugin is a plugin's file.
type Plugin struct {
	Image  []byte
	Digest Digest
}

// HashPlugins takes files by name.
func HashPlugins(images map[string][]byte) map[string]Plugin {
	plugins := map[string]Plugin{}
	for file, image := range images {
		plugins[file] = Plugin{image, sha256.Sum256(image)}
	}
	return plugins
}

// PluginBytes is the size of the Plugins together.
func (c *Catalog) PluginBytes() (size int) {
	for _, image := range c.Plugins {
		size += len(image)
	}
	return size
}

func (c *Catalog) usedPlugins() map[Digest]bool {
	used := map[Digest]bool{}
	for _, rule := range slices.Concat(c.PendingRules, c.Windows) {
		for _, digest := range rule.Plugins {
			used[digest] = true
		}
	}
	return used
}

func (c *Catalog) dropUnusedPlugins() {
	used := c.usedPlugins()
	maps.DeleteFunc(c.Plugins, func(digest Digest, _ []byte) bool { return !used[digest] })
}

func sortedDigests[V any](byDigest map[Digest]V) []Digest {
	return slices.SortedFunc(maps.Keys(byDigest), func(a, b Digest) int { return bytes.Compare(a[:], b[:]) })
}

// adoptPlugins knows stored files by their order, unless some are missing. Opening one checks its digest.
func (c *Catalog) adoptPlugins(images [][]byte) {
	digests := sortedDigests(c.usedPlugins())
	for i, image := range images {
		if len(digests) == len(images) {
			c.Plugins[digests[i]] = image
		} else {
			c.Plugins[sha256.Sum256(image)] = image
		}
	}
	c.dropUnusedPlugins()
}

const (
	// headRoom fits the header of a record.
	headRoom = 2
	// Below smallBytes a copy is quick anywhere. It is also ample for all of a catalog but its plugins.
	smallBytes = 256 << 10
)

// room is touched memory for the next encoding.
var room atomic.Pointer[[]byte]

// MakeRoom prepares the memory for encoding a catalog with that many bytes of plugins. It is slow, and is for any goroutine.
func MakeRoom(pluginBytes int) {
	if ready := room.Load(); pluginBytes < smallBytes || ready != nil && cap(*ready) >= pluginBytes+smallBytes {
		return
	}
	buffer := make([]byte, pluginBytes+smallBytes)
	for i := 0; i < len(buffer); i += os.Getpagesize() {
		buffer[i] = 0
	}
	room.Store(&buffer)
}

// PrepareNextEncoding has room made in the background for the catalog that follows this one, or frees it if there are no plugins.
func (c *Catalog) PrepareNextEncoding() {
	if size := c.PluginBytes(); size > 0 {
		go MakeRoom(size)
	} else {
		room.Store(nil)
	}
}

// takeRoom returns an empty buffer for an encoding of about that size.
func takeRoom(size int) []byte {
	if size < smallBytes {
		return make([]byte, 0, headRoom+size)
	}
	if ready := room.Swap(nil); ready != nil && cap(*ready) >= headRoom+size {
		return (*ready)[:0]
	}
	return make([]byte, 0, size+smallBytes)
}
