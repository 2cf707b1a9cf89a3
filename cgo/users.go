package cgo

/*
#include "calls.h"
*/
import "C"

import "strings"

// User is the name of an ACL user. One that is not Listed may do nothing.
type User string

// DefaultUser is also the user of a client that has not authenticated.
const DefaultUser User = "default"

func takeString(s *C.KvString) string {
	if s == nil {
		return ""
	}
	defer C.RM_FreeString(nil, s)
	return strings.Clone(borrow(C.kv_bytes(s)))
}

// UserOf returns a connection's user. It is "" for the primary's link, a
// script's client and a module's, which the server has already let in.
func UserOf(client uint64) User {
	return User(takeString(C.RM_GetClientUserNameById(Detached.ptr, C.uint64_t(client))))
}

// Caller returns the user that runs the command, or "" if the command comes
// from the primary, the AOF or a module and so has full rights.
func (c Call) Caller() User {
	if user := UserOf(c.ClientID()); user != "" || c.Replayed() {
		return user
	}
	// Asking for the name of a client without a user would crash the server.
	// Running a command as that user is refused instead, and says so.
	if refusal := Failure(c.Run(AsCaller, "hello")); refusal != nil && strings.Contains(refusal.Error(), "no user") {
		return ""
	}
	return User(takeString(C.RM_GetCurrentUserName(c.ptr)))
}

// LogIn makes the caller that user. Its password must have been checked.
func (c Call) LogIn(user User) {
	name := lend(string(user))
	C.RM_AuthenticateClientWithACLUser(c.ptr, name.ptr, name.len, nil, nil, nil)
}

func (u User) check(test func(*C.KvUser) bool) bool {
	name := C.kv_string(lend(string(u)))
	defer C.RM_FreeString(nil, name)
	user := C.RM_GetModuleUserFromUserName(name)
	if user == nil {
		return false
	}
	defer C.RM_FreeModuleUser(user)
	return test(user)
}

// Listed is false for a user that a module has made, whose rights cannot be asked by name.
func (u User) Listed() bool { return u.check(func(*C.KvUser) bool { return true }) }

// MayRun is MayRunIn for a command that uses no database.
func (u User) MayRun(args ...string) bool { return u.MayRunIn(0, args...) }

// MayRunIn checks a command, its keys and its database. The arity must be right.
func (u User) MayRunIn(db int, args ...string) bool {
	return u == "" || u.check(func(user *C.KvUser) bool {
		return C.kv_user_may_run(user, C.int(db), pack(args), C.int(len(args))) != 0
	})
}

func (u User) mayUse(key string, flags C.int) bool {
	return u == "" || u.check(func(user *C.KvUser) bool {
		name := C.kv_string(lend(key))
		defer C.RM_FreeString(nil, name)
		return C.RM_ACLCheckKeyPermissions(user, name, flags) == C.KV_OK
	})
}

// MayName reports whether the user has any right to a key.
func (u User) MayName(key string) bool { return u.mayUse(key, 0) }

// MayRead reports whether the user may read a key.
func (u User) MayRead(key string) bool { return u.mayUse(key, C.KV_KEY_ACCESS) }

// MayChange reports whether the user may both read and write a key.
func (u User) MayChange(key string) bool { return u.mayUse(key, C.KV_KEY_ACCESS|C.KV_KEY_UPDATE) }

// Rules returns the user's rules as ACL LIST spells them.
func (u User) Rules() (rules []string) {
	u.check(func(user *C.KvUser) bool {
		rules = strings.Fields(takeString(C.RM_GetModuleUserACLString(user)))
		return true
	})
	return rules
}
