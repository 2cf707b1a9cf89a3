package steps

import (
	"errors"
	"fmt"

	"kvolve/transformers/internal/fault"
)

// Failure is why a step failed for a key. Its text names the step and the cause but holds
// none of the key's value, so any client may see it. [Detail] gives the rest.
type Failure struct {
	public, detail string
}

func newFailure(step *compiledStep, cause error) *Failure {
	return &Failure{
		public: fmt.Sprintf("%s: %s", step.name, fault.Public(cause)),
		detail: fmt.Sprintf("%s: %s", step.name, cause),
	}
}

func (f *Failure) Error() string { return f.public }

// Detail returns the full text of an error, which may quote the key's value.
// Show it only to someone who may read that key.
func Detail(err error) string {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure.detail
	}
	return err.Error()
}
