import { render } from 'preact';
import { Reference } from './reference/reference';

render(<Reference />, document.body);
