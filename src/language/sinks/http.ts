import { type Output, oneOf, required, section, withDefault } from '../schema/options.ts';
import { codecOption, commonOptions } from './common.ts';
import { httpOptions, httpUrl } from './http-options.ts';

export const httpSchema = section({
  ...commonOptions('http'),
  url: required(httpUrl, 'Receives each batch as JSON lines, with the type `application/x-ndjson`.'),
  method: withDefault(oneOf(['POST', 'PUT']), 'POST', 'The request method.'),
  ...httpOptions,
  ...codecOption,
});

export type HttpSinkOptions = Output<typeof httpSchema>;
