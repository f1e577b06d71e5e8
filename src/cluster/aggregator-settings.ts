// The parts of the chart's `aggregators` that the webhook heeds. Scaling one changes none of them.
import { flag, integer, mapOf, type Output, refine, section, text, withDefault } from '../language/schema/options.ts';
import type { AggregatorAddresses } from './protocol.ts';

const aggregator = section({
  host: withDefault(text, '', "Its Service's name, which its certificate covers."),
  port: withDefault(integer(1, 65535), 6066, "Its Service's port."),
  serviceAccount: withDefault(text, '', "That of its Pods, in the release's namespace."),
  readEvents: withDefault(flag, true, "Whether it may read the cluster's Events."),
});

/** The chart works out the names. Offline they are those of a release called `tailcar`. */
export const aggregatorSettingsSchema = refine(mapOf(aggregator), (all) =>
  Object.fromEntries(
    Object.entries(all).map(([name, one]) => [
      name,
      {
        ...one,
        host: one.host || `tailcar-${name}.tailcar-system.svc`,
        serviceAccount: one.serviceAccount || `tailcar-aggregator-${name}`,
      },
    ]),
  ),
);

export type AggregatorSettings = Output<typeof aggregatorSettingsSchema>;

/** Undefined for a release with none, so that its collectors are sent what they always were. */
export function aggregatorAddresses(aggregators: AggregatorSettings): AggregatorAddresses | undefined {
  const entries = Object.entries(aggregators).map(([name, { host, port }]) => [name, { host, port }]);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
