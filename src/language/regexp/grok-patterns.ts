const anyCase = (words: string): string => `(?i:${words})`;
const hex = '[0-9A-Fa-f]';
const groups = (range: string): string => `(?:${hex}{1,4}:){${range}}`;

/** These match what Loggie's patterns of the same names match, quirks included. */
const loggiePatterns = {
  USERNAME: '[-.\\w]+',
  USER: '%{USERNAME}',
  INT: '[-+]?\\d+',
  WORD: '\\b\\w+\\b',
  UUID: `${hex}{8}(?:-${hex}{4}){3}-${hex}{12}`,
  IPV4: '(?:(?:25[0-5]|2[0-4]\\d|[01]?\\d\\d?)\\.){3}(?:25[0-5]|2[0-4]\\d|[01]?\\d\\d?)',
  UNIXPATH: '/\\S*',
  WINPATH: '(?:[A-Za-z]:|\\\\)\\\\[^?*]*',
  PATH: '%{UNIXPATH}|%{WINPATH}',
  MONTHNUM: '0?[1-9]|1[0-2]',
  MONTHDAY: '0[1-9]|[12]\\d|3[01]|[1-9]',
  YEAR: '\\d\\d(?:\\d\\d)?',
  HOUR: '2[0-3]|[01]?\\d',
  MINUTE: '[0-5]\\d',
  SECOND: '(?:[0-5]\\d|60)(?:[:.,]\\d+)?',
  DATE_US: '%{MONTHNUM}[-/]%{MONTHDAY}[-/]%{YEAR}',
  DATE_EU: '%{MONTHDAY}[-./]%{MONTHNUM}[-./]%{YEAR}',
  DATE_CN: '%{YEAR}[-./]%{MONTHNUM}[-./]%{MONTHDAY}',
  DATE: '%{DATE_US}|%{DATE_EU}|%{DATE_CN}',
  TIME: '\\D?%{HOUR}:%{MINUTE}:%{SECOND}\\D?',
  DATESTAMP: '%{DATE}[- ]%{TIME}',
};

const clock = '%{HOUR}:%{MINUTE}:%{SECOND}';

/** The names that other grok users know. Their field names are the classic ones too. */
const usualPatterns = {
  DATA: '.*?',
  GREEDYDATA: '.*',
  GREEDYMULTILINE: '(?s:.*)',
  SPACE: '\\s*',
  NOTSPACE: '\\S+',
  BASE10NUM: '[-+]?(?:\\d+(?:\\.\\d+)?|\\.\\d+)',
  NUMBER: '%{BASE10NUM}',
  BASE16NUM: `[-+]?(?:0[xX])?${hex}+`,
  POSINT: '\\b[1-9]\\d*\\b',
  NONNEGINT: '\\b\\d+\\b',
  QUOTEDSTRING: ['"', "'", '`'].map((quote) => `${quote}(?:[^${quote}\\\\]|\\\\.)*${quote}`).join('|'),
  QS: '%{QUOTEDSTRING}',
  LOGLEVEL: anyCase(
    'trace|debug|info(?:rmation)?|notice|warn(?:ing)?|err(?:or)?|crit(?:ical)?|alert|fatal|severe|emerg(?:ency)?|panic',
  ),

  MAC: `${hex}{2}(?:[-:]${hex}{2}){5}|${hex}{4}(?:\\.${hex}{4}){2}`,
  IPV6: `(?:${groups('6')}|(?:${groups('1,5')}|:):${groups('0,5')})%{IPV4}|${groups('7')}${hex}{1,4}|(?:${groups('1,7')}|:):(?:${groups('0,6')}${hex}{1,4})?`,
  IP: '%{IPV6}|%{IPV4}',
  HOSTNAME: '\\b[0-9A-Za-z][-0-9A-Za-z]*(?:\\.[0-9A-Za-z][-0-9A-Za-z]*)*',
  IPORHOST: '%{IPV6}|%{HOSTNAME}',
  HOSTPORT: '%{IPORHOST}:%{POSINT}',
  EMAILADDRESS: '[-+.%=\\w]+@%{HOSTNAME}',
  HTTPDUSER: '%{EMAILADDRESS}|%{USER}',
  URIPROTO: '[A-Za-z][-+.0-9A-Za-z]*',
  URIHOST: '(?:\\[%{IPV6}\\]|%{HOSTNAME})(?::\\d+)?',
  URIPATH: '/[^\\s?#"]*',
  URIPARAM: '\\?[^\\s"]*',
  URIPATHPARAM: '%{URIPATH}%{URIPARAM}?',
  URI: '%{URIPROTO}://(?:[^\\s/@]+@)?%{URIHOST}?%{URIPATH}?%{URIPARAM}?',

  MONTH: `\\b${anyCase('jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?')}\\b`,
  MONTHNUM2: '0[1-9]|1[0-2]',
  DAY: '(?:Mon|Fri|Sun)(?:day)?|Tue(?:sday)?|Wed(?:nesday)?|Thu(?:rsday)?|Sat(?:urday)?',
  TZ: '[A-Z]{3,5}',
  ISO8601_TIMEZONE: 'Z|[-+]\\d\\d(?::?\\d\\d)?',
  TIMESTAMP_ISO8601: '\\d{4}-\\d\\d-\\d\\d[T ]\\d\\d:?\\d\\d(?::?%{SECOND})?%{ISO8601_TIMEZONE}?',
  HTTPDATE: `%{MONTHDAY}/[A-Z][a-z]{2}/\\d{4}:${clock} [-+]\\d{4}`,
  SYSLOGTIMESTAMP: `%{MONTH} +%{MONTHDAY} ${clock}`,
  DATESTAMP_RFC2822: `%{DAY}, %{MONTHDAY} %{MONTH} %{YEAR} ${clock} (?:%{ISO8601_TIMEZONE}|%{TZ})`,
  CATALINA_DATESTAMP: `%{MONTHDAY}-%{MONTH}-%{YEAR} ${clock}`,

  JAVACLASS: '[$A-Z_a-z][$\\w]*(?:\\.[$A-Z_a-z][$\\w]*)*',
  PROG: '[^\\s\\[\\]:]+',
  SYSLOGHOST: '%{IPORHOST}',
  SYSLOGPROG: '%{PROG:program}(?:\\[%{POSINT:pid}\\])?',
  SYSLOGBASE: '%{SYSLOGTIMESTAMP:timestamp} %{SYSLOGHOST:logsource} %{SYSLOGPROG}:',
  COMMONAPACHELOG:
    '%{NOTSPACE:clientip} %{NOTSPACE:ident} %{NOTSPACE:auth} \\[%{HTTPDATE:timestamp}\\] "(?:%{WORD:verb} %{NOTSPACE:request}(?: HTTP/%{NUMBER:httpversion})?|%{DATA:rawrequest})" %{INT:response} (?:%{INT:bytes}|-)',
  COMBINEDAPACHELOG: '%{COMMONAPACHELOG} %{QS:referrer} %{QS:agent}',
};

export const builtInPatterns: ReadonlyMap<string, string> = new Map(
  Object.entries({ ...loggiePatterns, ...usualPatterns }),
);
