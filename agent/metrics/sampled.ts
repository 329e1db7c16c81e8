/** Metrics whose values are read when they are scraped, so that they cost nothing in between. */
import { Counter, Gauge, type Histogram, type Registry } from 'prom-client';

/** One value, or one for each value of the metric's label. Undefined while it does not apply. */
export type Sample = number | boolean | undefined | Iterable<readonly [string, number]>;

export interface SampledMetric<Source> {
  /** One that ends in `_total` is a counter. */
  readonly name: string;
  readonly help: string;
  readonly label?: string;
  read(source: Source): Sample;
}

export function registerSampled<Source>(
  registry: Registry,
  metrics: readonly SampledMetric<Source>[],
  source: () => Source,
): void {
  for (const { name, help, label, read } of metrics) {
    const configuration = { name, help, labelNames: label ? [label] : [], registers: [registry], collect };
    const metric = name.endsWith('_total') ? new Counter(configuration) : new Gauge(configuration);

    function collect(): void {
      const sample = read(source());
      metric.reset();
      if (sample === undefined) metric.remove();
      else if (typeof sample !== 'object') metric.inc(Number(sample));
      else for (const [labelValue, value] of sample) metric.inc({ [label ?? '']: labelValue }, value);
    }
  }
}

export interface Distribution {
  readonly labels: Record<string, string>;
  /** Upper bounds, each with the count of all that is at or below it. */
  readonly buckets: readonly (readonly [number, number])[];
  readonly count: number;
  readonly sum: number;
}

/** prom-client's own histogram cannot be given counts that were gathered elsewhere, but its registry takes any source. */
export function registerSampledHistogram(
  registry: Registry,
  name: string,
  help: string,
  read: () => Distribution[],
): void {
  const lines = ({ labels, buckets, count, sum }: Distribution): object[] => [
    ...[...buckets, ['+Inf', count]].map(([le, value]) => ({
      metricName: `${name}_bucket`,
      labels: { ...labels, le },
      value,
    })),
    { metricName: `${name}_sum`, labels, value: sum },
    { metricName: `${name}_count`, labels, value: count },
  ];
  const get = (): object => ({ name, help, type: 'histogram', values: read().flatMap(lines) });
  registry.registerMetric({ name, get } as unknown as Histogram);
}
