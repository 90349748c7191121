export { xmlConfigurer } from './xml-configurer.js';
