import type { SinkOptions } from '../../language/sinks/index.ts';
import type { Sink, SinkContext } from './sink.ts';

/** Loads only the sink that is asked for, and makes no connection. Rejects if a file or variable it names is unusable. */
export async function openSink(options: SinkOptions, context: SinkContext): Promise<Sink> {
  switch (options.type) {
    case 'elasticsearch':
      return (await import('./elasticsearch/sink.ts')).openElasticsearch(options, context);
    case 'kafka':
    case 'franzKafka':
      return (await import('./kafka/sink.ts')).openKafka(options, context);
    case 'loki':
      return (await import('./loki/sink.ts')).openLoki(options, context);
    case 'otlp':
      return (await import('./otlp/sink.ts')).openOtlp(options, context);
    case 'http':
      return (await import('./http.ts')).openHttp(options, context);
    case 'zinc':
      return (await import('./zinc.ts')).openZinc(options, context);
    case 'grpc':
      return (await import('./grpc/sink.ts')).openGrpc(options, context);
    case 'alertWebhook':
      return (await import('./alert-webhook.ts')).openAlertWebhook(options, context);
    case 'file':
      return (await import('./file/sink.ts')).openFile(options, context);
    case 'dev':
      return (await import('./dev.ts')).openDev(options, context);
  }
}
