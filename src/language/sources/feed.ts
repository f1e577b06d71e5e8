import {
  flag,
  nonEmptyText,
  type Output,
  oneOf,
  refine,
  required,
  type Schema,
  section,
  withDefault,
} from '../schema/options.ts';
import { type SourceEventOptions, sourceEventOptions } from './event-options.ts';

type FeedSource<Type, Own extends Record<string, Schema>> = SourceEventOptions & {
  type: Type;
  name: string;
  enabled: boolean;
  /** The type's own options. Only an edit of these restarts the source. */
  feed: { [Key in keyof Own]: Output<Own[Key]> };
};

/** The schema of a source that cannot be read twice. */
export function feedSource<const Type extends string, Own extends Record<string, Schema>>(
  type: Type,
  description: string,
  own: Own,
): Schema<FeedSource<Type, Own>> {
  const entries: Record<string, Schema> = {
    type: required(oneOf([type]), description),
    name: required(nonEmptyText, 'Unique within the pipeline.'),
    enabled: withDefault(flag, true, '`false` switches the source off.'),
    ...own,
    ...sourceEventOptions,
    // Again, since a type may give a common option a meaning of its own.
    ...own,
  };
  return refine(section(entries), (parsed) => {
    const feed = Object.fromEntries(Object.keys(own).map((key) => [key, parsed[key]]));
    return { ...parsed, feed } as FeedSource<Type, Own>;
  });
}
