// Package steps runs an update's steps on values.
//
// It knows nothing of Redis's module API, so the module and the CLI run the same code.
// [Compile] turns an update's steps into a [Pipeline], and [Run] takes a batch of keys
// through their pipelines.
//
// Run is called on the server's main thread and replicas repeat its work, so a step must
// neither end the process nor give two results for one input. Only a plugin can break this.
package steps
