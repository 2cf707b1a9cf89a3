package dialect_test

import (
	"testing"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"kvolve/cgo/dialect"
)

func TestDialect(t *testing.T) {
	RegisterFailHandler(Fail)
	RunSpecs(t, "Dialects")
}

var _ = DescribeTable("A server counts as tested up to its newest series", func(redis, valkey string, tested bool) {
	fields := map[string]string{"redis_version": redis, "valkey_version": valkey}
	silent := dialect.Of(func(field string) string { return fields[field] }).Untested == ""
	Expect(silent).To(Equal(tested))
},
	Entry(nil, "7.0.15", "", true), Entry(nil, "8.6.99", "", true), Entry(nil, "8.7.240", "", false), Entry(nil, "8.10.0", "", false),
	Entry(nil, "9.1.0", "", false), Entry(nil, "7.2.4", "9.1.2", true), Entry(nil, "7.2.4", "9.2.0-rc1", false), Entry(nil, "7.2.4", "255.255.255", false),
)
