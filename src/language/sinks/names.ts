// What backends accept as names. A problem never quotes the name, which may come from a log line.

/** Why Elasticsearch or OpenSearch would refuse an index name. */
export function indexNameProblem(name: string): string | undefined {
  if (name === '') return 'it is empty';
  if (name !== name.toLowerCase()) return 'it has an upper-case letter';
  if (/[\s\\/*?"<>|,#:\p{Cc}\p{Cs}]/u.test(name)) return 'it has a space, a control character or one of \\/*?"<>|,#:';
  if (/^[-_+]|^\.\.?$/.test(name)) return 'it starts with -, _ or +, or is . or ..';
  if (Buffer.byteLength(name) > 255) return 'it is longer than 255 bytes';
  return undefined;
}

/** Why Kafka would refuse a topic name. */
export function topicNameProblem(name: string): string | undefined {
  if (/^[\w.-]{1,249}$/.test(name) && name !== '.' && name !== '..') return undefined;
  return 'a topic has 1 to 249 ASCII letters, digits, dots, dashes and underscores';
}

export const lokiLimits = { labels: 15, labelNameLength: 1024, labelValueBytes: 2048 } as const;

export function isLokiLabel(name: string): boolean {
  return /^(?!__)[a-zA-Z_]\w*$/.test(name) && name.length <= lokiLimits.labelNameLength;
}
