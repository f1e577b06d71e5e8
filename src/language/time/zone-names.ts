// Names such as `CET`, as the IANA database has them. Intl knows each only in some locales, and many in none.

/** Where a name is used, its hours east of UTC, and the name of the time an hour ahead in summer. The first row that fits counts. */
type Usage = [places: RegExp, hours: number, standard: string, summer?: string];

const northAmerica =
  /^(?!.*(?:Argentina|Asuncion|Boa_Vista|Bogota|Campo_Grande|Caracas|Coyhaique|Cuiaba|Eirunepe|Guayaquil|Guyana|La_Paz|Lima|Manaus|Mendoza|Porto_Velho|Punta_Arenas|Rio_Branco|Santiago))(?:America|Atlantic.Bermuda|Pacific.Honolulu|[ECMP]ST|HST)/;

const usages: Usage[] = [
  [/London|Guernsey|Isle_of_Man|Jersey/, 0, 'GMT', 'BST'],
  [/Dublin/, 0, 'GMT', 'IST'],
  [/Lisbon|Canary|Fae?roe|Madeira|^WET/, 0, 'WET', 'WEST'],
  [/^Africa.(?!Casablanca|El_Aaiun)|Reykjavik|St_Helena|Danmarkshavn|GMT$/, 0, 'GMT'],
  [/UTC$/, 0, 'UTC'],
  [/^Europe|^Arctic|Algiers|Ceuta|Tunis|^CET/, 1, 'CET', 'CEST'],
  [/^Africa.(?!Casablanca|El_Aaiun)/, 1, 'WAT'],
  [/Jerusalem/, 2, 'IST', 'IDT'],
  [/^Europe|^Asia|Cairo|Tripoli|^EET/, 2, 'EET', 'EEST'],
  [/Johannesburg|Maseru|Mbabane/, 2, 'SAST'],
  [/^Africa/, 2, 'CAT'],
  [/^Africa|Antananarivo|Comoro|Mayotte/, 3, 'EAT'],
  [/Moscow|Kirov|Simferopol|Volgograd/, 3, 'MSK', 'MSD'],
  [/Moscow|Kirov|Simferopol/, 4, 'MSK'],
  [/Karachi/, 5, 'PKT', 'PKST'],
  [/Calcutta|Kolkata/, 5.5, 'IST'],
  [/Jakarta|Pontianak/, 7, 'WIB'],
  [/Makassar/, 8, 'WITA'],
  [/Jayapura/, 9, 'WIT'],
  [/Shanghai|Taipei|Macau/, 8, 'CST'],
  [/Hong_Kong/, 8, 'HKT'],
  [/Manila/, 8, 'PST'],
  [/Tokyo/, 9, 'JST'],
  [/Seoul|Pyongyang/, 9, 'KST'],
  [/Pyongyang/, 8.5, 'KST'],
  [/^Australia/, 8, 'AWST', 'AWDT'],
  [/^Australia/, 9.5, 'ACST', 'ACDT'],
  [/^Australia|Macquarie/, 10, 'AEST', 'AEDT'],
  [/Guam|Saipan/, 10, 'ChST'],
  [/Auckland|McMurdo/, 12, 'NZST', 'NZDT'],
  [/Pago_Pago|Midway/, -11, 'SST'],
  [northAmerica, -10, 'HST', 'HDT'],
  [northAmerica, -9, 'AKST', 'AKDT'],
  [northAmerica, -8, 'PST', 'PDT'],
  [northAmerica, -7, 'MST', 'MDT'],
  [northAmerica, -6, 'CST', 'CDT'],
  [/Havana/, -5, 'CST', 'CDT'],
  [northAmerica, -5, 'EST', 'EDT'],
  [northAmerica, -4, 'AST', 'ADT'],
  [/St_Johns/, -3.5, 'NST', 'NDT'],
];

/** The name that a zone has in summer, which is an hour ahead of its `standard` offset, or else in winter. */
export function nameInZone(timeZone: string, standard: number, isSummer: boolean): string | undefined {
  return usages.find(([places, hours]) => hours * 3600 === standard && places.test(timeZone))?.[isSummer ? 3 : 2];
}

/** Several places use each of these, for different offsets. */
const ambiguous = ['AST', 'BST', 'CDT', 'CST', 'IST', 'PST', 'SST'];

/** Names that the database has given up, but that Java still writes. */
const retired = {
  ART: -3,
  BRT: -3,
  COT: -5,
  ICT: 7,
  MET: 1,
  MEST: 2,
  MYT: 8,
  NPT: 5.75,
  PET: -5,
  PHT: 8,
  SGT: 8,
  TRT: 3,
};

let offsets: Map<string, number> | undefined;

/** Seconds east of UTC, if the name means the same all over the world. */
export function offsetOfName(name: string): number | undefined {
  offsets ??= new Map(
    usages
      .flatMap(([, hours, standard, summer]): [string, number][] => [
        [standard, hours],
        [summer ?? standard, summer ? hours + 1 : hours],
      ])
      .reverse()
      .concat(Object.entries(retired))
      .filter(([known]) => !ambiguous.includes(known))
      .map(([known, hours]) => [known, hours * 3600]),
  );
  return offsets.get(name);
}
