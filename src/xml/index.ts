export type { XmlBean, XmlBeanSettings, XmlOptions } from './options.js';
export { xmlConfigurer } from './xml-configurer.js';
