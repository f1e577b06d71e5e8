import * as v from 'valibot';

const days = v.pipe(v.number(), v.minValue(1));
/** The Service's names, which the serving certificate must cover. */
const dnsNames = v.pipe(v.array(v.string()), v.minLength(1));

const further = v.object({ secretName: v.string(), dnsNames });

const schema = v.object({
  namespace: v.string(),
  secretName: v.string(),
  dnsNames,
  /** Present when this process issues and renews. Without it the Secret is only read. */
  issue: v.optional(v.object({ caDays: days, servingDays: days })),
  /** With `issue`: the relay's Secret, which this process fills too. */
  relay: v.optional(further),
  /** Likewise. */
  aggregators: v.optional(v.array(further)),
  /** The webhook configurations whose `caBundle` this process keeps current. */
  publish: v.optional(v.object({ mutating: v.optional(v.string()), validating: v.optional(v.string()) }), {}),
});

export type CertificateSettings = v.InferOutput<typeof schema>;

/** Reads the JSON that the chart puts in TAILCAR_CERTIFICATES. */
export function certificateSettings(env: NodeJS.ProcessEnv): CertificateSettings {
  const result = v.safeParse(v.pipe(v.string(), v.parseJson(), schema), env.TAILCAR_CERTIFICATES);
  if (!result.success) throw new Error(`TAILCAR_CERTIFICATES is not valid: ${v.summarize(result.issues)}`);
  return result.output;
}
