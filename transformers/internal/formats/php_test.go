package formats_test

import (
	"fmt"
	"strings"
	"testing"

	"kvolve/transformers/internal/testkit"
)

const phpPrelude = `
enum Suit { case Clubs; case Hearts; }
class User { function __construct(public $name, protected $role = "guest", private $pin = 7) {} }
class Member extends User {}
class Person { function __construct(public $name, protected $role = "guest", private $pin = 0) {} }
class Admin extends User {}
class Account { function __construct(public $name) {} }
function aliased($first) { $a = ["first" => $first, "x" => [1], "y" => 2]; $a["z"] = &$a["x"]; return $a; }
function twice($first) { $u = new User("Ada"); $v = new User("Bob"); return [...$first, $u, $u, $v, Suit::Clubs, $v, Suit::Clubs]; }
session_start();
function session($variables) { $_SESSION = $variables; return session_encode(); }
function unsession($data) { $_SESSION = []; session_decode($data); return $_SESSION; }
`

// throughPHP wants the very bytes that PHP writes, and has PHP read them too.
func throughPHP(t *testing.T, from, to, dump, dumpResult, load string, cases []languageCase) {
	var script, results strings.Builder
	for _, c := range cases {
		fmt.Fprintf(&script, "echo bin2hex(%s(%s)), ' ', bin2hex(%s(%s)), ' ';\n", dump, c.before, dumpResult, c.after)
	}
	stored := strings.Fields(testkit.PHP(t, phpPrelude+script.String(), ""))
	for i, c := range cases {
		got := mustConvert(t, from, to, c.program, testkit.Unhex(t, stored[2*i]))
		if want := testkit.Unhex(t, stored[2*i+1]); got != want {
			t.Errorf("%s on %s:\ngot  %q\nwant %q", c.program, c.before, got, want)
		}
		fmt.Fprintf(&results, "%x\n", got)
	}
	reread := fmt.Sprintf(`while ($line = fgets(STDIN)) echo bin2hex(%s(%s(hex2bin(trim($line))))), "\n";`, dumpResult, load)
	if again := testkit.PHP(t, phpPrelude+reread, results.String()); again != results.String() {
		t.Errorf("PHP read\n%s as\n%s", &results, again)
	}
}

const phpZoo = `[null, true, PHP_INT_MIN, 2.0, -0.0, 0.1, 1e100, NAN, -INF, "\xff\";", [], [3 => 1, "k" => 2, 0 => 3], new Member("Ada"),
	Suit::Hearts, new stdClass, new DateTimeImmutable("2024-03-10 UTC"), new ArrayObject([1])]`

var phpCases = []languageCase{
	{`["z" => ` + phpZoo + `, "a" => 1]`, `.a += 1`, `["z" => ` + phpZoo + `, "a" => 2]`},
	{`["u" => new Member("Ada")]`, `.u |= (.name += "!" | .role = "admin" | .pin += 1)`, `["u" => new Member("Ada!", "admin", 8)]`},
	{`["u" => new User("Ada")]`, `.v = (.u | .__class = "Account" | del(.role, .pin)) | del(.u)`, `["v" => new Account("Ada")]`},
	{`["u" => new User("Ada"), "m" => new Member("Bo")]`, `.u.__class = "Person" | .m.__class = "Admin"`, `["u" => new Person("Ada", "guest", 7), "m" => new Admin("Bo")]`},
	{`["u" => new User("Ada")]`, `.u |= del(.__class)`, `["u" => ["name" => "Ada", "role" => "guest", "pin" => 7]]`},
	{`["e" => Suit::Clubs]`, `.e = "Suit:Hearts"`, `["e" => Suit::Hearts]`},
	{`["l" => [1, 2], "m" => [5 => "a"]]`, `.l |= .[1:] + [3] | .m["6"] = "b" | .m["07"] = "c"`, `["l" => [2, 3], "m" => [5 => "a", "07" => "c", 6 => "b"]]`},
	{`["f" => 1]`, `.f = [2.0, 1e14, 1e15, 1e16, 1e17, 1.5e25, 0.0001, 0.00001, -1.5e-7, infinite, nan]`, `["f" => [2.0, 1e14, 1e15, 1e16, 1e17, 1.5e25, 0.0001, 0.00001, -1.5e-7, INF, NAN]]`},
	{`aliased(0)`, `.first = [1, 2]`, `aliased([1, 2])`},
	{`["o" => twice([1, 2])]`, `.o |= .[2:]`, `["o" => twice([])]`},
}

func TestSerializeAgainstPHP(t *testing.T) {
	throughPHP(t, "php", "", "serialize", "serialize", "unserialize", phpCases)
}

func TestSessionsAgainstPHP(t *testing.T) {
	throughPHP(t, "php-session", "", "session", "session", "unsession", phpCases)
}

func TestConversionsAgainstPHP(t *testing.T) {
	const plain = `["z" => [null, true, -1, 0.5, "a|b"], "a" => [7 => []]]`
	same := []languageCase{{plain, `.`, plain}}
	throughPHP(t, "json", "php-session", "json_encode", "session", "unsession", same)
	throughPHP(t, "php", "json", "serialize", "json_encode", "json_decode", same)
}
