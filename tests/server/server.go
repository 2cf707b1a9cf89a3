// Package server runs real servers on loopback, for the tests, the demo and
// the benchmarks. KVOLVE_SERVER picks the server; see scripts/server.sh.
package server

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Path returns the absolute path of a file in the checkout.
func Path(parts ...string) string {
	_, here, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(here), "..", ".."}, parts...)...)
}

// Built returns the path of something that make has built, such as "kvolve.so".
func Built(name string) string { return Path("build", name) }

// Binary returns the server's executable.
var Binary = sync.OnceValues(func() (string, error) {
	script := exec.Command(Path("scripts", "server.sh"))
	script.Stderr = os.Stderr
	path, err := script.Output()
	return strings.TrimSpace(string(path)), err
})

// Options say how a server runs.
type Options struct {
	// Plain leaves the module out.
	Plain    bool
	Sentinel bool
	// Config has lines of redis.conf. They override the defaults.
	Config []string
	// Launcher, such as taskset with its arguments, must exec the server.
	Launcher []string
	// Executable is run in place of the server that KVOLVE_SERVER picks.
	Executable string
}

// Server is one server and its folder. Its Options may change between runs.
type Server struct {
	Options
	Port int
	Dir  string

	busPort int
	process *os.Process
	exited  chan struct{}
}

// New makes a server's folder, and does not run it.
func New(options Options) (*Server, error) {
	dir, err := os.MkdirTemp("", "kvolve-server-")
	return &Server{Options: options, Dir: dir}, err
}

// Start runs a new server, and waits until it has loaded its data.
func Start(options Options) (*Server, error) {
	s, err := New(options)
	if err != nil {
		return nil, err
	}
	if err := s.Run(); err != nil {
		return nil, errors.Join(err, s.Remove())
	}
	return s, nil
}

// FreePort returns a loopback port below those that the system gives to clients.
func FreePort() int {
	for {
		port := 10000 + rand.IntN(22000)
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			listener.Close()
			return port
		}
	}
}

// Addr is the server's host and port.
func (s *Server) Addr() string { return fmt.Sprint("127.0.0.1:", s.Port) }

// BusPort is the port of the cluster bus.
func (s *Server) BusPort() int { return s.busPort }

// PID is the process of the latest run.
func (s *Server) PID() int { return s.process.Pid }

// File returns the path of a file in the server's folder.
func (s *Server) File(name string) string { return filepath.Join(s.Dir, name) }

// Log returns what all runs have logged.
func (s *Server) Log() string {
	log, _ := os.ReadFile(s.File("server.log"))
	return string(log)
}

func (s *Server) config() string {
	lines := []string{"bind 127.0.0.1", "port " + strconv.Itoa(s.Port), "dir " + s.Dir}
	if !s.Sentinel {
		lines = append(lines, `save ""`, "enable-debug-command local", "enable-module-command local",
			"repl-diskless-sync-delay 0", "shutdown-timeout 0", "cluster-port "+strconv.Itoa(s.busPort))
	}
	if !s.Plain && !s.Sentinel {
		lines = append(lines, "loadmodule "+Built("kvolve.so"))
	}
	if threads := os.Getenv("KVOLVE_IO_THREADS"); threads != "" && !s.Sentinel {
		lines = append(lines, "io-threads "+threads, "io-threads-do-reads yes")
	}
	return strings.Join(append(lines, s.Config...), "\n") + "\n"
}

// Run starts the server, on the port and data of its last run if it had one.
// The error of a server that exits holds its log.
func (s *Server) Run() error {
	if s.Port != 0 {
		return s.launch()
	}
	for {
		s.Port, s.busPort = FreePort(), FreePort()
		if err := s.launch(); err == nil || !strings.Contains(err.Error(), "Address already in use") {
			return err
		}
	}
}

func (s *Server) launch() error {
	binary, err := Binary()
	if err != nil {
		return err
	}
	if err := os.WriteFile(s.File("server.conf"), []byte(s.config()), 0o600); err != nil {
		return err
	}
	log, err := os.OpenFile(s.File("server.log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	args := slices.Concat(s.Launcher, []string{cmp.Or(s.Executable, binary), s.File("server.conf")})
	if s.Sentinel {
		args = append(args, "--sentinel")
	}
	command, logged := exec.Command(args[0], args[1:]...), len(s.Log())
	command.Stdout, command.Stderr = log, log
	// The group takes in the server's forked children.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = command.Process, exited
	go func() {
		_ = command.Wait() // The log says why it ended.
		close(exited)
	}()
	return s.awaitReady(logged)
}

func (s *Server) awaitReady(logged int) error {
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		running, log := s.Running(), s.Log()[logged:]
		if !running {
			return fmt.Errorf("the server exited:\n%s", log)
		}
		if strings.Contains(strings.ToLower(log), "ready to accept connections") || strings.Contains(log, "Sentinel ID is") {
			return nil
		}
	}
	s.Kill()
	return fmt.Errorf("the server did not come up:\n%s", s.Log()[logged:])
}

// Running reports whether the process is there.
func (s *Server) Running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return s.process != nil
	}
}

func (s *Server) end(signal syscall.Signal) {
	if s.Running() {
		_ = syscall.Kill(-s.PID(), signal) // It may just have exited.
		<-s.exited
	}
}

// Kill is kill -9.
func (s *Server) Kill() { s.end(syscall.SIGKILL) }

// Stop shuts the server down in good order.
func (s *Server) Stop() { s.end(syscall.SIGTERM) }

// Remove kills the server and deletes its folder.
func (s *Server) Remove() error {
	s.Kill()
	return os.RemoveAll(s.Dir)
}
