package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/redis/go-redis/v9"

	"kvolve/tests/server"
)

const (
	specFile = "examples/orders-rolling/001-discount.yaml"
	// patience bounds each wait, so that a fault ends the demo.
	patience = 3 * time.Minute
)

// demo is what the scenes share. They run in the order in which they stand here.
type demo struct {
	// admin declares no version and uses no order in the window, so it stays connected throughout.
	admin                  *redis.Client
	oldApp, newApp         *application
	orders                 ledger
	oldTraffic, newTraffic *traffic
	installed              time.Time
}

func (d *demo) load(ctx context.Context) error {
	heading("1. A server with the module, and " + count(orderCount) + " purchase orders")
	if err := d.orders.store(ctx, d.admin); err != nil {
		return err
	}
	info, err := d.admin.InfoMap(ctx).Result()
	if err != nil {
		return err
	}
	name := "Redis " + info["Server"]["redis_version"]
	if version := info["Server"]["valkey_version"]; version != "" {
		name = "Valkey " + version
	}
	row("server", "%s on %s, using %sB", name, d.admin.Options().Addr, info["Memory"]["used_memory_human"])
	return nil
}

func (d *demo) serveOld(ctx context.Context) error {
	heading("2. The old application reads and writes them")
	if err := d.introduce(ctx, d.oldApp); err != nil {
		return err
	}
	d.oldTraffic = startTraffic(ctx, d.oldApp.repriceAny)
	if err := d.oldTraffic.runFor(time.Second); err != nil {
		return err
	}
	row("traffic", "%s requests in the first second, and it goes on", count(int(d.oldApp.requests.Load())))
	return nil
}

func (d *demo) introduce(ctx context.Context, app *application) error {
	text, err := app.read(ctx, d.orders[0])
	if err != nil {
		return err
	}
	row("it declares", "KVOLVE.CONNECT order: %d", app.version)
	row("GET "+d.orders[0].key(), "%s", excerpt(text))
	return nil
}

func (d *demo) ping(ctx context.Context) error { return d.admin.Ping(ctx).Err() }

func (d *demo) install(ctx context.Context) error {
	heading("3. The pricing update is installed, as a rolling one")
	spec, err := os.ReadFile(server.Path(specFile))
	if err != nil {
		return err
	}
	bystander := startTraffic(ctx, d.ping)
	err = d.admin.Do(ctx, "KVOLVE.UPDATE", spec).Err()
	d.installed = time.Now()
	if err := cmp.Or(err, bystander.stop()); err != nil {
		return err
	}
	pause, err := d.timeSpentIn(ctx, "kvolve.update")
	if err != nil {
		return err
	}
	row("KVOLVE.UPDATE", "%s: OK", specFile)
	row("pause", "%s by the server's clock", bold(milliseconds(pause)))
	row("another client", "waited at most %s for a PING", milliseconds(bystander.wait(1)))
	return nil
}

func (d *demo) timeSpentIn(ctx context.Context, command string) (time.Duration, error) {
	info := d.admin.InfoMap(ctx, "commandstats")
	var calls, microseconds int
	_, err := fmt.Sscanf(info.Item("Commandstats", "cmdstat_"+command), "calls=%d,usec=%d", &calls, &microseconds)
	return time.Duration(microseconds) * time.Microsecond, cmp.Or(info.Err(), err)
}

func (d *demo) serveBoth(ctx context.Context) error {
	heading("4. The new application starts beside the old one, and each sees its own format")
	if err := d.introduce(ctx, d.newApp); err != nil {
		return err
	}
	d.newTraffic = startTraffic(ctx, d.newApp.repriceAny)
	if err := cmp.Or(d.handOver(ctx, d.oldApp, d.newApp), d.handOver(ctx, d.newApp, d.oldApp)); err != nil {
		return err
	}
	progress, err := d.progress(ctx)
	if err != nil {
		return err
	}
	row("migrated so far", "%s of %s keys; the others follow when they are used or swept", count(progress.migrated), count(orderCount))
	return nil
}

func (d *demo) handOver(ctx context.Context, writer, reader *application) error {
	o := d.orders[0]
	if err := writer.reprice(ctx, o); err != nil {
		return err
	}
	text, err := reader.read(ctx, o)
	if err != nil {
		return err
	}
	row("the "+writer.name+" writes", "%s", excerpt(o.text(writer.version)))
	row("the "+reader.name+" reads", "%s", excerpt(text))
	return nil
}

type progress struct{ pending, migrated int }

func (d *demo) progress(ctx context.Context) (p progress, err error) {
	info, err := d.admin.InfoMap(ctx, "kvolve").Result()
	if err != nil {
		return p, err
	}
	fields := info["kvolve"]
	if failed := fields["kvolve_failed_keys"]; failed != "0" {
		return p, fmt.Errorf("%s keys could not be migrated: %s", failed, d.admin.Do(ctx, "KVOLVE.FAILURES", "COUNT", 1))
	}
	_, err = fmt.Sscan(fields["kvolve_pending_updates"]+" "+fields["kvolve_migrated_keys"], &p.pending, &p.migrated)
	return p, err
}

func (d *demo) sweep(ctx context.Context) error {
	heading("5. The sweep migrates the rest, under the traffic of both")
	bystander := startTraffic(ctx, d.ping)
	if err := cmp.Or(d.awaitSweep(ctx), bystander.stop()); err != nil {
		return err
	}
	row("done", "%.1f s after the update", time.Since(d.installed).Seconds())
	for _, app := range []*application{d.oldApp, d.newApp} {
		row(app.name+" application", "%s requests so far, each with the right reply; %s read what the other had written",
			count(int(app.requests.Load())), count(int(app.handovers.Load())))
	}
	row("another client", "waited %s for a PING (median), %s (99.9%%), %s (longest)",
		milliseconds(bystander.wait(0.5)), milliseconds(bystander.wait(0.999)), milliseconds(bystander.wait(1)))
	return nil
}

func (d *demo) awaitSweep(ctx context.Context) error {
	defer clearProgress()
	for time.Since(d.installed) < patience {
		if err := cmp.Or(d.oldTraffic.runFor(50*time.Millisecond), d.newTraffic.runFor(50*time.Millisecond)); err != nil {
			return err
		}
		progress, err := d.progress(ctx)
		if err != nil || progress.pending == 0 {
			return err
		}
		showProgress(progress.migrated, orderCount)
	}
	return fmt.Errorf("the sweep is not done after %s: %s", patience, d.admin.Do(ctx, "KVOLVE.STATUS"))
}

func (d *demo) complete(ctx context.Context) error {
	heading("6. The old application is stopped, and the update is completed")
	early := d.admin.Do(ctx, "KVOLVE.COMPLETE", "order:")
	if !redis.HasErrorPrefix(early.Err(), `version 0 of "order:" is still declared`) {
		return fmt.Errorf("the completion should have been refused while the old application runs: %s", early)
	}
	row("too early", "%v", early.Err())
	if err := cmp.Or(d.oldTraffic.stop(), d.oldApp.Close()); err != nil {
		return err
	}
	row("old application", "stops after %s requests, of which none failed", count(int(d.oldApp.requests.Load())))
	if err := d.admin.Do(ctx, "KVOLVE.COMPLETE", "order:", "FORCE").Err(); err != nil {
		return err
	}
	row("KVOLVE.COMPLETE", "order: FORCE: OK (without FORCE, the old view must be quiet for a minute)")

	straggler := newApplication(d.admin.Options().Addr, d.oldApp.name, d.oldApp.version, d.orders)
	reply := straggler.Del(ctx, d.orders[0].key())
	if !redis.HasErrorPrefix(reply.Err(), "WRONGVERSION") {
		return fmt.Errorf("an old application was let back in: %s", reply)
	}
	row("an old one starts", "%v", reply.Err())
	if err := cmp.Or(d.newTraffic.runFor(time.Second), d.newTraffic.stop()); err != nil {
		return err
	}
	row("new application", "goes on to %s requests, of which none failed", count(int(d.newApp.requests.Load())))
	return nil
}

func (d *demo) verify(ctx context.Context) error {
	heading("7. Every order is checked")
	if err := d.orders.verify(ctx, d.admin); err != nil {
		return err
	}
	progress, err := d.progress(ctx)
	if err != nil {
		return err
	}
	// An order that was read just before the install and overwritten just after it needed no migration.
	if progress.migrated != orderCount && progress.migrated != orderCount-1 {
		return fmt.Errorf("the server counts %d migrations of %d orders", progress.migrated, orderCount)
	}
	writes := int(d.oldApp.requests.Load()+d.newApp.requests.Load()) / 2
	row("orders", "all %s are in the new format, and none was migrated twice", count(orderCount))
	row("writes", "none of %s was lost", count(writes))
	fmt.Println()
	return nil
}
