import { ContainerModule } from 'inversify';
import {
  type ExceptionResolverRegistry,
  type InterceptorRegistry,
  ModelAndView,
  WebMvcConfigurer,
} from 'koa-interceptors';
import { LocaleChangeInterceptor, LoginInterceptor } from 'koa-interceptors/builtin';
import { Public, Upload } from '../annotations.js';
import { CsrfInterceptor } from '../interceptors/csrf.js';
import { MultipartInterceptor, TempFolderInterceptor } from '../interceptors/upload.js';
import { AdminPage, LoginPages, OrderPages } from '../web/pages.js';
import { LOCALES } from '../web/views.js';
import { Order } from './order.js';

class PagesConfig implements WebMvcConfigurer {
  addInterceptors(registry: InterceptorRegistry): void {
    // Whatever is not the API is a page, so a new route is guarded before anyone thinks of it.
    const onPages: InterceptorRegistry['addInterceptor'] = (bean) =>
      registry.addInterceptor(bean).excludePathPatterns('/api/**');
    const login = new LoginInterceptor({ user: (ctx) => ctx.session.user, isBrowser: () => true });

    onPages(new LocaleChangeInterceptor({ supported: LOCALES })).order(Order.prepare);
    onPages(login).excludeAnnotatedWith(Public).order(Order.login);
    onPages(TempFolderInterceptor).annotatedWith(Upload).order(Order.upload);
    onPages(new MultipartInterceptor()).annotatedWith(Upload).order(Order.upload);
    onPages(new CsrfInterceptor()).order(Order.csrf);
  }

  addExceptionResolvers(registry: ExceptionResolverRegistry): void {
    registry.addExceptionResolver({
      resolveException(ctx, handler, error) {
        // A 500 goes on to Koa, which logs it and keeps its message from the visitor.
        if (String(handler.route).startsWith('/api/') || ctx.status >= 500) return false;
        ctx.body = new ModelAndView('error', { message: error.message });
        return true;
      },
    });
  }
}

export const pagesModule = new ContainerModule(({ bind }) => {
  bind(WebMvcConfigurer).to(PagesConfig);
  for (const type of [TempFolderInterceptor, LoginPages, OrderPages, AdminPage]) bind<object>(type).toSelf();
});
