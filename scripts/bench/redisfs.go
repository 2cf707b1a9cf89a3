package main

import (
	"bytes"
	"compress/zlib"
	"errors"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"kvolve/scripts/bench/client"
)

var inodeFields = []string{"NAME", "TYPE", "MODE", "UID", "GID", "SIZE", "ATIME", "CTIME", "MTIME", "LINK", "PARENT"}

// filesystem is what PostMark leaves in redisfs. The files have the first
// inodes. Directory 0 is the root, which has none.
type filesystem struct {
	files, directories int
	// contents has sample files of 4 to 1,024 bytes, and compressed has them in zlib.
	contents, compressed []string
}

func (l *lab) redisfs() application {
	fs := newFilesystem(l.scaled(10_000), l.scaled(250)+1)
	return application{
		name: "redisfs", title: "redisfs", update: example("redisfs/001-compress.yaml"), clients: 1, length: 8 * time.Second,
		data:           dataset{name: "redisfs", keys: fs.inodes()*len(inodeFields) + fs.files + fs.directories + 1, build: fs.build},
		act:            fs.transact,
		migrateOffline: fs.migrateOffline,
	}
}

func newFilesystem(files, directories int) filesystem {
	fs, random, pack := filesystem{files: files, directories: directories}, rand.New(rand.NewPCG(0, 0)), newCompressor()
	for range 256 {
		content := make([]byte, 4+random.IntN(1021))
		for i := range content {
			content[i] = byte(' ' + random.IntN(95))
		}
		fs.contents, fs.compressed = append(fs.contents, string(content)), append(fs.compressed, pack(string(content)))
	}
	return fs
}

// newCompressor reuses its tables, which cost more to make than a file to compress.
func newCompressor() func(string) string {
	var packed bytes.Buffer
	writer := zlib.NewWriter(&packed)
	return func(content string) string {
		packed.Reset()
		writer.Reset(&packed)
		_, err := writer.Write([]byte(content))
		check(errors.Join(err, writer.Close()))
		return packed.String()
	}
}

func (fs filesystem) inodes() int { return fs.files + fs.directories - 1 }

func inodeKey(inode int, field string) string {
	return "skx:INODE:" + strconv.Itoa(inode) + ":" + field
}

func directoryKey(directory int, updated bool) string {
	path := "/"
	if directory > 0 {
		path += "s" + strconv.Itoa(directory)
	}
	if updated {
		return "skx:DIR:" + path
	}
	return "skx:" + path
}

func (fs filesystem) parent(inode int) int {
	if inode >= fs.files {
		return 0
	}
	return inode % fs.directories
}

func (fs filesystem) build(n *node) {
	n.do("SET", "skx:GLOBAL:INODE", strconv.Itoa(fs.inodes()))
	n.each(fs.inodes(), func(s *client.Stream, inode int) {
		s.Add("SADD", directoryKey(fs.parent(inode), false), strconv.Itoa(inode))
		for _, field := range inodeFields {
			s.Add("SET", inodeKey(inode, field), strconv.Itoa(inode))
		}
		if inode < fs.files {
			s.Add("SET", inodeKey(inode, "DATA"), fs.contents[inode%len(fs.contents)])
		}
	})
}

// transact finds a file, and reads it or writes it back.
func (fs filesystem) transact(s *client.Stream, random *rand.Rand, updated bool) {
	file, contents, now := random.IntN(fs.files), fs.contents, "1300000000"
	s.Add("SMEMBERS", directoryKey(fs.parent(file), updated))
	s.Add("GET", inodeKey(file, "NAME"))
	s.Add("MGET", inodeKey(file, "TYPE"), inodeKey(file, "MODE"), inodeKey(file, "UID"), inodeKey(file, "GID"), inodeKey(file, "SIZE"))
	s.Add("GET", inodeKey(file, "DATA"))
	if random.IntN(2) == 0 {
		s.Add("SET", inodeKey(file, "ATIME"), now)
		return
	}
	if updated {
		contents = fs.compressed
	}
	sample := random.IntN(len(contents))
	s.Add("SET", inodeKey(file, "DATA"), contents[sample])
	s.Add("MSET", inodeKey(file, "SIZE"), strconv.Itoa(len(fs.contents[sample])), inodeKey(file, "MTIME"), now)
}

// migrateOffline is a client, because Lua has no zlib.
func (fs filesystem) migrateOffline(n *node) int {
	directories, files, pack := n.list("KEYS", "skx:/*"), n.list("KEYS", "skx:INODE:*:DATA"), newCompressor()
	expect("keys found", len(directories)+len(files), fs.directories+fs.files)
	n.each(len(directories), func(s *client.Stream, i int) {
		s.Add("RENAME", directories[i], strings.Replace(directories[i], "skx:", "skx:DIR:", 1))
	})
	contents := n.list(append([]string{"MGET"}, files...)...)
	n.each(len(files), func(s *client.Stream, i int) { s.Add("SET", files[i], pack(contents[i])) })
	return len(directories) + len(files)
}
