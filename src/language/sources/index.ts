import { byType, type Output } from '../schema/options.ts';
import { devSourceSchema } from './dev.ts';
import { elasticsearchSourceSchema } from './elasticsearch.ts';
import { fileSourceSchema } from './file.ts';
import { grpcSourceSchema } from './grpc.ts';
import { journaldSourceSchema } from './journald.ts';
import { franzKafkaSourceSchema, kafkaSourceSchema } from './kafka.ts';
import { kubeEventSourceSchema } from './kube-event.ts';
import { prometheusExporterSourceSchema } from './prometheus-exporter.ts';
import { unixSourceSchema } from './unix.ts';

/** Every type of source. A config that selects Pods has only `sourceSchema`'s. */
export const anySourceSchema = byType({
  file: fileSourceSchema,
  dev: devSourceSchema,
  unix: unixSourceSchema,
  journald: journaldSourceSchema,
  kafka: kafkaSourceSchema,
  franzKafka: franzKafkaSourceSchema,
  kubeEvent: kubeEventSourceSchema,
  prometheusExporter: prometheusExporterSourceSchema,
  elasticsearch: elasticsearchSourceSchema,
  grpc: grpcSourceSchema,
});

export type AnySourceOptions = Output<typeof anySourceSchema>;
