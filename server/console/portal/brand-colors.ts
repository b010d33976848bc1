type Rgb = number[];

const WHITE: Rgb = [255, 255, 255];
const BLACK: Rgb = [0, 0, 0];

/** Of the backgrounds in styles/theme.css that links stand on, those with the least contrast. */
const BACKGROUNDS = { light: '#e2e5ec', dark: '#272d3d' };

/** What WCAG 2 asks of text. */
const READABLE = 4.5;

/** The style sheet's variables for a brand's colour. Buttons keep it exactly; text takes a shade of it. */
export function brandColors(color: string): Record<string, string> {
  const brand = parse(color);
  const [text, opposite] = contrast(brand, WHITE) >= READABLE ? [WHITE, BLACK] : [BLACK, WHITE];
  return {
    '--brand': print(brand),
    '--brand-hover': print(mix(brand, opposite, 0.15)),
    '--on-brand': print(text),
    '--brand-on-light': print(readableOn(parse(BACKGROUNDS.light), brand, BLACK)),
    '--brand-on-dark': print(readableOn(parse(BACKGROUNDS.dark), brand, WHITE)),
  };
}

function readableOn(background: Rgb, color: Rgb, towards: Rgb): Rgb {
  for (let share = 0; share < 1; share += 0.02) {
    const shade = mix(color, towards, share);
    if (contrast(shade, background) >= READABLE) return shade;
  }
  return towards;
}

function mix(color: Rgb, other: Rgb, share: number): Rgb {
  return color.map((value, index) => Math.round(value + ((other[index] ?? 0) - value) * share));
}

function contrast(one: Rgb, other: Rgb): number {
  const ratio = (luminance(one) + 0.05) / (luminance(other) + 0.05);
  return Math.max(ratio, 1 / ratio);
}

function luminance(color: Rgb): number {
  const [red = 0, green = 0, blue = 0] = color
    .map((value) => value / 255)
    .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function parse(hex: string): Rgb {
  const digits = hex.replace('#', '');
  const six = digits.length === 3 ? digits.replace(/./g, '$&$&') : digits;
  return [0, 2, 4].map((start) => parseInt(six.slice(start, start + 2), 16));
}

function print(color: Rgb): string {
  return `#${color.map((value) => value.toString(16).padStart(2, '0')).join('')}`;
}
