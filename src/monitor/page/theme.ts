import { byId } from './dom.js';

const THEME = 'millrace.theme';

/** The page follows the system, until the button says otherwise. */
export function mountThemeButton(): void {
  const { style } = document.documentElement;
  style.colorScheme = localStorage.getItem(THEME) ?? '';
  byId('theme').onclick = () => {
    const isDark = style.colorScheme
      ? style.colorScheme === 'dark'
      : matchMedia('(prefers-color-scheme: dark)').matches;
    style.colorScheme = isDark ? 'light' : 'dark';
    localStorage.setItem(THEME, style.colorScheme);
  };
}
