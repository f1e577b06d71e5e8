import { byType, type Output } from '../schema/options.ts';
import { devSchema } from './dev.ts';
import { elasticsearchSchema } from './elasticsearch.ts';
import { fileSchema } from './file.ts';
import { httpSchema } from './http.ts';
import { franzKafkaSchema, kafkaSchema } from './kafka.ts';
import { lokiSchema } from './loki.ts';
import { otlpSchema } from './otlp.ts';
import { zincSchema } from './zinc.ts';

export const sinkSchema = byType({
  elasticsearch: elasticsearchSchema,
  kafka: kafkaSchema,
  franzKafka: franzKafkaSchema,
  loki: lokiSchema,
  otlp: otlpSchema,
  http: httpSchema,
  zinc: zincSchema,
  file: fileSchema,
  dev: devSchema,
});

export type SinkOptions = Output<typeof sinkSchema>;
