import { byType, type Output, refine, type Schema } from '../schema/options.ts';
import { alertWebhookSchema } from './alert-webhook.ts';
import { withDeadLetter } from './dead-letter.ts';
import { devSchema } from './dev.ts';
import { elasticsearchSchema } from './elasticsearch.ts';
import { fileSchema } from './file.ts';
import { grpcSchema } from './grpc.ts';
import { httpSchema } from './http.ts';
import { checkOneCredential } from './http-options.ts';
import { franzKafkaSchema, kafkaSchema } from './kafka.ts';
import { lokiSchema } from './loki.ts';
import { otlpSchema } from './otlp.ts';
import { zincSchema } from './zinc.ts';

const types = {
  elasticsearch: elasticsearchSchema,
  kafka: kafkaSchema,
  franzKafka: franzKafkaSchema,
  loki: lokiSchema,
  otlp: otlpSchema,
  http: httpSchema,
  zinc: zincSchema,
  grpc: grpcSchema,
  alertWebhook: alertWebhookSchema,
  file: fileSchema,
  dev: devSchema,
};

/** One sink, without the second that it may name. */
export type SinkOptions = Output<(typeof types)[keyof typeof types]>;

const checked = Object.entries<Schema<SinkOptions>>(types).map(
  ([type, schema]) => [type, refine(schema, checkOneCredential)] as const,
);
const secondSink = byType(Object.fromEntries(checked));

export const sinkSchema = byType(
  Object.fromEntries(checked.map(([type, schema]) => [type, withDeadLetter(schema, secondSink)])),
);
