import { flag, nonEmptyText, type Output, required, section, text, withDefault } from '../schema/options.ts';
import { codecOption, commonOptions } from './common.ts';
import { httpOptions, httpUrl } from './http-options.ts';

export const zincSchema = section({
  ...commonOptions('zinc'),
  host: withDefault(httpUrl, 'http://127.0.0.1:4080', 'The ZincSearch server.'),
  index: withDefault(nonEmptyText, 'default', 'The index, taken literally.'),
  ...httpOptions,
  username: withDefault(text, 'admin', 'For basic authentication.'),
  password: required(text, 'For basic authentication.'),
  skipSSLVerify: withDefault(flag, false, "Loggie's name for `tls.insecureSkipVerify`. Loggie never verifies."),
  ...codecOption,
});

export type ZincOptions = Output<typeof zincSchema>;
