import { render } from 'preact';
import { App } from './portal/app';
import { brandColors } from './portal/brand-colors';

// The service fills these in from its settings.
const { dataset, style } = document.documentElement;
const { name = '', color } = dataset;

if (color) {
  for (const [variable, value] of Object.entries(brandColors(color)))
    style.setProperty(variable, value);
}
render(<App name={name} />, document.body);
