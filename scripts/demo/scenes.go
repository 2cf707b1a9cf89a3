package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/redis/go-redis/v9"

	"kvolve/tests/server"
)

const (
	specFile = "examples/orders-plugin/001-discount.yaml"
	// patience bounds each wait, so that a fault ends the demo.
	patience = 3 * time.Minute
)

// demo is what the scenes share. They run in the order in which they stand here.
type demo struct {
	// admin declares no version, so it stays connected throughout.
	admin          *redis.Client
	oldApp, newApp *application
	orders         ledger
	oldTraffic     *traffic
	installed      time.Time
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
	d.oldTraffic = startTraffic(ctx, d.oldApp.reprice)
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
	heading("3. The pricing update is installed, as a Go plugin")
	spec, specErr := os.ReadFile(server.Path(specFile))
	plugin, pluginErr := os.ReadFile(server.Built("plugins/orders.so"))
	if err := errors.Join(specErr, pluginErr); err != nil {
		return err
	}
	bystander := startTraffic(ctx, d.ping)
	err := d.admin.Do(ctx, "KVOLVE.UPDATE", spec, "PLUGIN", "orders.so", plugin).Err()
	d.installed = time.Now()
	if err := cmp.Or(err, bystander.stop()); err != nil {
		return err
	}
	pause, err := d.timeSpentIn(ctx, "kvolve.update")
	if err != nil {
		return err
	}
	row("KVOLVE.UPDATE", "%s with orders.so (%.1f MB): OK", specFile, float64(len(plugin))/1e6)
	row("pause", "%s by the server's clock, loading the plugin included", bold(milliseconds(pause)))
	row("another client", "waited at most %s for a PING", milliseconds(bystander.wait(1)))
	return nil
}

func (d *demo) timeSpentIn(ctx context.Context, command string) (time.Duration, error) {
	info := d.admin.InfoMap(ctx, "commandstats")
	var calls, microseconds int
	_, err := fmt.Sscanf(info.Item("Commandstats", "cmdstat_"+command), "calls=%d,usec=%d", &calls, &microseconds)
	return time.Duration(microseconds) * time.Microsecond, cmp.Or(info.Err(), err)
}

func isWrongVersion(err error) bool { return redis.HasErrorPrefix(err, "WRONGVERSION") }

func (d *demo) shutOut(ctx context.Context) error {
	const attempts = 10
	heading("4. The old application is shut out")
	refusal := d.oldTraffic.runFor(patience)
	if !isWrongVersion(refusal) {
		return fmt.Errorf("the old application should have got WRONGVERSION, not: %w", cmp.Or(refusal, errors.New("more replies")))
	}
	row("its connection", "is closed, after %s requests", count(int(d.oldApp.requests.Load())))
	row("it reconnects", "%v", refusal)
	for range attempts {
		if reply := d.oldApp.Del(ctx, d.orders[0].key()); !isWrongVersion(reply.Err()) {
			return fmt.Errorf("the old application was let back in: %s", reply)
		}
	}
	row("it tries again", "%d times, and is refused each time", attempts)
	return nil
}

func (d *demo) serveNew(ctx context.Context) error {
	heading("5. The new application reads the new format at once")
	d.newApp.takeOver(ctx, d.oldApp)
	if err := d.introduce(ctx, d.newApp); err != nil {
		return err
	}
	progress, err := d.progress(ctx)
	if err != nil {
		return err
	}
	row("migrated so far", "%s of %s keys; the others follow when they are used or swept", count(progress.migrated), count(orderCount))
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
	heading("6. The sweep migrates the rest, under the new application's traffic")
	shop, bystander := startTraffic(ctx, d.newApp.reprice), startTraffic(ctx, d.ping)
	err := d.awaitSweep(ctx, shop)
	if err := cmp.Or(err, shop.stop(), bystander.stop()); err != nil {
		return err
	}
	row("done", "%.1f s after the update", time.Since(d.installed).Seconds())
	row("traffic", "%s requests meanwhile, each with the right reply", count(int(d.newApp.requests.Load())))
	row("another client", "waited %s for a PING (median), %s (99.9%%), %s (longest)",
		milliseconds(bystander.wait(0.5)), milliseconds(bystander.wait(0.999)), milliseconds(bystander.wait(1)))
	return nil
}

func (d *demo) awaitSweep(ctx context.Context, shop *traffic) error {
	defer clearProgress()
	for time.Since(d.installed) < patience {
		if err := shop.runFor(100 * time.Millisecond); err != nil {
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

func (d *demo) verify(ctx context.Context) error {
	heading("7. Every order is checked")
	if err := d.orders.verify(ctx, d.admin); err != nil {
		return err
	}
	progress, err := d.progress(ctx)
	if err != nil {
		return err
	}
	if progress.migrated != orderCount {
		return fmt.Errorf("the server counts %d migrations of %d orders", progress.migrated, orderCount)
	}
	writes := int(d.oldApp.requests.Load()+d.newApp.requests.Load()) / 2
	row("orders", "all %s are in the new format, each migrated once", count(orderCount))
	row("writes", "none of %s was lost", count(writes))
	fmt.Println()
	return nil
}
